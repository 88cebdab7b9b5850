"""The flags that say which table to read and what its columns mean."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..engine.notices import Notice
from ..engine.settings import Alternative, NullKind
from ..errors import UsageError
from ..hypotheses.choices import (
    Choices,
    LogBase,
    StatedDependence,
    ZScale,
    make_null,
    parse_overlap,
)
from ..tables.formats import STANDARD_STREAM, Source, files_in, split_choice
from .flags import (
    ADDITIONS,
    COLUMNS,
    COMMON,
    COVARIATES,
    READING,
    TEST,
    Flags,
    number_or_word,
    option,
    split_list,
    split_numbers,
)

if TYPE_CHECKING:
    from ..tables.table import Table


@dataclass(frozen=True)
class Inputs:
    source: Source
    annotations: Path | None

    @property
    def paths(self) -> tuple[Path, ...]:
        given = self.source.paths + (split_choice(self.annotations)[:1] if self.annotations else ())
        return tuple(file for path in given for file in files_in(path))

    @contextmanager
    def open(self) -> Iterator[tuple["Table", "Table | None"]]:
        """The table and its annotations."""
        from ..hypotheses.columns.wide import opened
        from ..tables.read import open_table

        with ExitStack() as stack:
            second = None
            if self.annotations:
                second = stack.enter_context(opened(self.annotations, self.source.encoding))
            table = stack.enter_context(open_table(self.source))
            has_text = any(one.dialect.separator for one in (table, second) if one)
            if self.source.encoding is not None and not has_text:
                table = table.warning_of(Notice.ignored(["--encoding"], "no input is a text file"))
            if self.source.sheet is not None and (table.dialect.separator or not table.from_text):
                table = table.warning_of(
                    Notice.ignored(["--sheet"], f"{table.name} is no workbook")
                )
            yield table, second


def _inputs(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", hidden=True)],
    annotations: Annotated[
        Path | None, option(COVARIATES, "A second table that holds covariates.", metavar="FILE")
    ] = None,
    sheet: Annotated[str | None, option(READING, "The workbook's sheet.", metavar="NAME")] = None,
    names: Annotated[
        list[str] | None,
        option(READING, "Column names, for a file with no header.", metavar="A,B,C"),
    ] = None,
    encoding: Annotated[
        str | None, option(READING, "The text's encoding, such as cp1250.", metavar="NAME")
    ] = None,
) -> Inputs:
    if annotations == STANDARD_STREAM and STANDARD_STREAM in files:
        raise UsageError("Standard input can hold the table or the annotations, not both.")
    return Inputs(Source(tuple(files), sheet, encoding, split_list(names)), annotations)


def _column(panel: str, help: str, *names: str) -> object:
    return option(panel, help, *names, metavar="COL")


def _choices(
    p: Annotated[
        str | None, _column(COMMON, "The p-values, if the table is not recognised.", "--p")
    ] = None,
    neglog10_p: Annotated[str | None, _column(COLUMNS, "-log10 of the p-values.")] = None,
    log_base: Annotated[
        LogBase | None, option(COLUMNS, "The base of those logarithms; by default the table tells.")
    ] = None,
    z: Annotated[
        str | None, _column(COLUMNS, "z-scores. With --p, only their sign is used.", "--z")
    ] = None,
    effect: Annotated[
        str | None, _column(COLUMNS, "Estimates, with --se. With --p, only their sign is used.")
    ] = None,
    se: Annotated[str | None, _column(COLUMNS, "Standard errors.")] = None,
    df: Annotated[
        str | None, option(COLUMNS, "Degrees of freedom of a t statistic.", metavar="N|COL")
    ] = None,
    z_scale: Annotated[
        ZScale, option(COLUMNS, "Is --z still to be divided by --se (raw), or not?")
    ] = "auto",
    covariates: Annotated[
        list[str] | None,
        option(
            COMMON,
            "Columns that hint at which rows have effects, such as mean count.",
            metavar="A,B",
        ),
    ] = None,
    related: Annotated[
        list[str] | None,
        option(
            ADDITIONS,
            "Another contrast to gain from, even of the same samples: its table, its label, its "
            "column of z or t, or its columns P,EFFECT. May be repeated.",
            metavar="FILE|COL",
        ),
    ] = None,
    overlap: Annotated[
        list[str] | None,
        option(
            ADDITIONS,
            "What it shares with the tested one: none (no sample), controls, or the correlation "
            "of their noise. A wrong 'none' spoils the FDR.",
            metavar="WHAT",
        ),
    ] = None,
    categorical: Annotated[
        list[str] | None, option(COVARIATES, "Covariates whose numbers are codes.", metavar="A,B")
    ] = None,
    no_covariates: Annotated[
        bool, option(COVARIATES, "Use none, even for a recognised table.", "--no-covariates")
    ] = False,
    on: Annotated[
        list[str] | None,
        option(
            COVARIATES, "The key of --annotations or --related: KEY, or OURS=THEIRS.", metavar="KEY"
        ),
    ] = None,
    dependence: Annotated[
        StatedDependence | None,
        option(TEST, "How the rows depend on each other; by default the table tells."),
    ] = None,
    blocks: Annotated[
        str | None, _column(TEST, "Rows with the same value may depend on each other.")
    ] = None,
    matrix: Annotated[
        Path | None,
        option(ADDITIONS, "The tested counts or log values; they may add hits.", metavar="FILE"),
    ] = None,
    samples: Annotated[
        Path | None, option(ADDITIONS, "With --matrix: the sample sheet.", metavar="FILE")
    ] = None,
    design: Annotated[
        list[str] | None,
        option(ADDITIONS, "With --matrix: the model's formula, or its columns.", metavar="A,B"),
    ] = None,
    units: Annotated[
        str | None, _column(ADDITIONS, "Count this column's values, such as genes, not rows.")
    ] = None,
    loci: Annotated[
        bool, option(ADDITIONS, "For variants with positions: count loci, not rows.", "--loci")
    ] = False,
    locus_width: Annotated[
        int | None, option(TEST, "With --loci: the width of a locus, in bases.", metavar="N")
    ] = None,
    chrom: Annotated[str | None, _column(COLUMNS, "Chromosomes.")] = None,
    pos: Annotated[str | None, _column(COLUMNS, "Positions on the chromosome, from 1.")] = None,
    id: Annotated[str | None, _column(COLUMNS, "The rows' identifiers.", "--id")] = None,
    regions: Annotated[
        list[Path] | None,
        option(
            COVARIATES, "A BED file, as a covariate by overlap; may be repeated.", metavar="FILE"
        ),
    ] = None,
    by: Annotated[str | None, _column(TEST, "A test for each value, or each file.")] = None,
    borrow: Annotated[
        bool, option(TEST, "With --by: each group gains from the others.", "--borrow")
    ] = False,
    null: Annotated[
        NullKind | None, option(TEST, "The null hypothesis for --z or --effect; point by default.")
    ] = None,
    alternative: Annotated[
        Alternative | None, option(TEST, "The side of a one-sided test; greater by default.")
    ] = None,
    delta: Annotated[
        float | None,
        option(TEST, "Half-width of the interval null, in the tested column's units.", metavar="D"),
    ] = None,
    interval: Annotated[
        str | None, option(TEST, "An interval null, by its two ends.", metavar="A,B")
    ] = None,
    null_value: Annotated[
        float | None, option(TEST, "The null's value or centre; 0 by default.", metavar="X")
    ] = None,
    term: Annotated[
        str | None,
        option(
            READING,
            "The term of the regression to test, such as ADD; or a wide table's contrast.",
            metavar="NAME",
        ),
    ] = None,
) -> Choices:
    if no_covariates and covariates:
        raise UsageError("--no-covariates clashes with --covariates.")
    ends = None if interval is None else split_numbers(interval, "--interval", float)
    return Choices(
        p=p,
        neglog10_p=neglog10_p,
        log_base=log_base,
        z=z,
        effect=effect,
        se=se,
        df=number_or_word(df),
        z_scale=z_scale,
        null=make_null(null, alternative, delta, null_value, ends),
        covariates=split_list(covariates) if covariates or no_covariates else None,
        categorical=split_list(categorical),
        dependence=dependence,
        blocks=blocks,
        matrix=matrix,
        samples=samples,
        design=split_list(design),
        related=tuple(related or ()),
        borrow=borrow,
        overlap=parse_overlap(split_list(overlap)),
        units=units,
        loci=loci,
        locus_width=locus_width,
        chrom=chrom,
        pos=pos,
        regions=tuple(regions or ()),
        id=id,
        by=by,
        term=term,
        on=split_list(on),
    )


InputFlags = Annotated[Inputs, Flags(_inputs)]
ChoiceFlags = Annotated[Choices, Flags(_choices)]
