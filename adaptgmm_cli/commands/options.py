"""The flags that the commands share, each declared once, and the objects that they make."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

from ..columns.choices import Choices, LogBase, StatedDependence, ZScale
from ..engine import settings as engine
from ..engine.notices import Notice
from ..errors import UsageError
from ..tables.formats import STANDARD_STREAM, Source, files_in, split_choice
from . import flags
from .flags import (
    ADDITIONS,
    COLUMNS,
    COMMON,
    COVARIATES,
    GUARANTEE,
    MASK,
    MODEL,
    READING,
    RUNNING,
    TEST,
    Flag,
    FlagGroup,
)

if TYPE_CHECKING:
    from ..tables.table import Table

Words = list[str]  # Such a flag may be repeated.

_INPUTS = (
    Flag("files", list[Path], None, metavar="FILE"),
    Flag("annotations", Path, COVARIATES, "A second table that holds covariates.", "FILE"),
    Flag("sheet", str, READING, "The workbook's sheet.", "NAME"),
    Flag("names", Words, READING, "Column names, for a file with no header.", "A,B,C"),
    Flag("encoding", str, READING, "The text's encoding, such as cp1250.", "NAME"),
)
_CHOICES = (
    Flag("p", str, COMMON, "The p-values, if the table is not recognised.", "COL"),
    Flag("neglog10_p", str, COLUMNS, "-log10 of the p-values.", "COL"),
    Flag("log_base", LogBase, COLUMNS, "The base of those logarithms; by default the table tells."),
    Flag("z", str, COLUMNS, "z-scores. With --p, only their sign is used.", "COL"),
    Flag("effect", str, COLUMNS, "Estimates, with --se. With --p, only their sign is used.", "COL"),
    Flag("se", str, COLUMNS, "Standard errors.", "COL"),
    Flag("df", str, COLUMNS, "Degrees of freedom of a t statistic.", "N|COL"),
    Flag("z_scale", ZScale, COLUMNS, "Is --z still to be divided by --se (raw), or not?"),
    Flag(
        "covariates",
        Words,
        COMMON,
        "Columns that hint at which rows have effects, such as mean count.",
        "A,B",
    ),
    Flag(
        "related",
        Words,
        ADDITIONS,
        "Another contrast to gain from, even of the same samples: its table, its label, its "
        "column of z or t, or its columns P,EFFECT. May be repeated.",
        "FILE|COL",
    ),
    Flag(
        "overlap",
        Words,
        ADDITIONS,
        "What it shares with the tested one: none (no sample), controls, or the correlation "
        "of their noise. A wrong 'none' can raise the FDR.",
        "WHAT",
    ),
    Flag("categorical", Words, COVARIATES, "Covariates whose numbers are codes.", "A,B"),
    Flag("no_covariates", bool, COVARIATES, "Use none, even for a recognised table."),
    Flag(
        "on",
        Words,
        COVARIATES,
        "The key of --annotations or --related: KEY, or OURS=THEIRS.",
        "KEY",
    ),
    Flag(
        "dependence",
        StatedDependence,
        TEST,
        "How the rows depend on each other; by default the table tells.",
    ),
    Flag("blocks", str, TEST, "Rows with the same value may depend on each other.", "COL"),
    Flag("matrix", Path, ADDITIONS, "The tested counts or log values; they may add hits.", "FILE"),
    Flag("samples", Path, ADDITIONS, "With --matrix: the sample sheet.", "FILE"),
    Flag("design", Words, ADDITIONS, "With --matrix: the model's formula, or its columns.", "A,B"),
    Flag("units", str, ADDITIONS, "Count this column's values, such as genes, not rows.", "COL"),
    Flag("loci", bool, ADDITIONS, "For variants with positions: count loci, not rows."),
    Flag("locus_width", int, TEST, "With --loci: the width of a locus, in bases.", "N"),
    Flag("chrom", str, COLUMNS, "Chromosomes.", "COL"),
    Flag("pos", str, COLUMNS, "Positions on the chromosome, from 1.", "COL"),
    Flag("id", str, COLUMNS, "The rows' identifiers.", "COL"),
    Flag(
        "regions",
        list[Path],
        COVARIATES,
        "A BED file, as a covariate by overlap; may be repeated.",
        "FILE",
    ),
    Flag("by", Words, TEST, "A test for each value, or each file.", "COL"),
    Flag("borrow", bool, TEST, "With --by: each group gains from the others."),
    Flag(
        "null", engine.NullKind, TEST, "The null hypothesis for --z or --effect; point by default."
    ),
    Flag(
        "alternative", engine.Alternative, TEST, "The side of a one-sided test; greater by default."
    ),
    Flag(
        "delta", float, TEST, "Half-width of the interval null, in the tested column's units.", "D"
    ),
    Flag("interval", str, TEST, "An interval null, by its two ends.", "A,B"),
    Flag("null_value", float, TEST, "The null's value or centre; 0 by default.", "X"),
    Flag(
        "term",
        str,
        READING,
        "The term of the regression to test, such as ADD; or a wide table's contrast.",
        "NAME",
    ),
)
_CLASSIFIERS = ", ".join(get_args(engine.ClassifierName))
_SETTINGS = (
    Flag("alpha", float, COMMON, "The target false discovery rate.", "A"),
    Flag("robust", bool, TEST, "Weighted BH: as safe as BH when rows share noise."),
    Flag(
        "inflation",
        str,
        TEST,
        "Divide each chi-square by X, such as an LD score intercept; auto is genomic control, "
        "and 1 keeps an inflated scan as it is.",
        "X|auto",
    ),
    Flag(
        "procedure",
        engine.ProcedureName,
        GUARANTEE,
        "adapt: always AdaPT, which is proved. auto: what suits the table.",
    ),
    Flag(
        "strict_blocks", bool, GUARANTEE, "With --blocks: stricter, and proved for any dependence."
    ),
    Flag("allow_filtered", bool, GUARANTEE, "Go on with a table that seems cut by p-value."),
    Flag("allow_leak", bool, GUARANTEE, "Go on with a covariate that seems to hold the outcome."),
    Flag("allow_miscalibrated", bool, GUARANTEE, "Go on though the null p-values look wrong."),
    Flag("threads", int, RUNNING, "Cores to use. Verdicts do not depend on it.", "N"),
    Flag("seed", int, RUNNING, "Seed of the random draws.", "N"),
    Flag("model", engine.ModelName, MODEL, "The Gaussian mixture, or AdaPT's gamma GLM."),
    Flag("classifier", engine.ClassifierName, MODEL, f"One of {_CLASSIFIERS}.", "NAME"),
    Flag("criterion", engine.CriterionName, MODEL, "How to choose among candidate models."),
    Flag("components", str, MODEL, "Numbers of mixture components to try.", "K,K"),
    Flag("spline_df", str, MODEL, "Spline degrees of freedom to try.", "N,N"),
    Flag("hidden_nodes", str, MODEL, "Sizes of the network's hidden layer to try.", "N,N"),
    Flag("mixture", engine.Symmetry, MODEL, "Whether each component has a mirror image."),
    Flag("mixture_scale", engine.Scale, MODEL, "Model z with its standard error (raw), or z / se."),
    Flag(
        "mask", engine.MaskName, MASK, "The paper's, the original AdaPT's, or a conservative one."
    ),
    Flag("alpha_m", float, MASK, "Top of the red region.", "P"),
    Flag("lambda_", float, MASK, "Bottom of the blue region.", "P"),
    Flag("nu", float, MASK, "Top of the blue region.", "P"),
    Flag("mask_shape", engine.MaskShape, MASK, "How blue folds onto red."),
    Flag("redraw", engine.Redraw, MASK, "auto: repair ties. blue: redraw every blue p-value."),
)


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
        from ..columns.wide import opened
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


def _inputs(given: dict[str, Any]) -> Inputs:
    if given["annotations"] == STANDARD_STREAM and STANDARD_STREAM in given["files"]:
        raise UsageError("Standard input can hold the table or the annotations, not both.")
    names = flags.split_list(given["names"])
    source = Source(tuple(given["files"]), given["sheet"], given["encoding"], names)
    return Inputs(source, given["annotations"])


def _choices(given: dict[str, Any]) -> Choices:
    if given["no_covariates"] and given["covariates"]:
        raise UsageError("--no-covariates clashes with --covariates.")
    if given["covariates"] or given["no_covariates"]:
        given["covariates"] = flags.split_list(given["covariates"])
    if given["interval"] is not None:
        given["interval"] = flags.split_numbers(given["interval"], "--interval", float)
    given |= {n: flags.split_list(given[n]) for n in ("categorical", "design", "overlap", "on")}
    given["by"] = ",".join(given["by"]) if given["by"] else None
    given |= {name: tuple(given[name] or ()) for name in ("related", "regions")}
    return Choices.of(given | {"df": flags.number_or_word(given["df"])})


def _settings(given: dict[str, Any]) -> engine.Settings:
    given |= {n: flags.split_numbers(given[n], engine.spelled(n), int) for n in engine.SIZES}
    return engine.Settings(**given | {"inflation": flags.number_or_word(given["inflation"])})


SETTINGS = FlagGroup(_SETTINGS, _settings, engine.Settings)
SettingsFlags = Annotated[engine.Settings, SETTINGS]
InputFlags = Annotated[Inputs, FlagGroup(_INPUTS, _inputs, Inputs)]
ChoiceFlags = Annotated[Choices, FlagGroup(_CHOICES, _choices, Choices)]
