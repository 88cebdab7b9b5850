"""The options of a run, each declared once for the command line and for Python.

An option's default is that of the field with its name, in `Choices` or `Settings`.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from .columns.choices import Choices, LogBase, StatedDependence, ZScale
from .engine import settings as engine
from .engine.settings import Settings
from .engine.wording import quoted
from .errors import UsageError
from .resources import Size, parse_memory

# The sections of --help.
COMMON = "Common options"
ADDITIONS = "Further data, and what to count"
COLUMNS = "Columns (not needed for a recognised program's table)"
COVARIATES = "Covariates"
TEST = "The test"
OUTPUT = "Further output"
RUNNING = "Running"
READING = "Reading unusual files"
GUARANTEE = "Changing the guarantee"
MODEL = "Working model"
MASK = "Mask"


@dataclass(frozen=True)
class Option:
    name: str
    kind: Any  # its type on the command line; a list may be repeated
    section: str
    help: str
    metavar: str | None = None
    parse: Callable[[Any], Any] = lambda text: text  # to the value that a Python caller would give

    @property
    def default(self) -> Any:
        default = getattr(Choices, self.name, getattr(Settings, self.name, None))
        return False if self.kind is bool else None if default == () else default


def split_list(values: Iterable[str]) -> tuple[str, ...]:
    """`--flag a,b --flag c` gives a, b and c."""
    return tuple(name.strip() for value in values for name in value.split(",") if name.strip())


def split_numbers(text: str, flag: str, kind: type = float) -> tuple[Any, ...]:
    try:
        return tuple(map(kind, split_list([text])))
    except ValueError:
        what = "whole numbers" if kind is int else "numbers"
        raise UsageError(f"{flag} takes {what} separated by commas, not {quoted(text)}.") from None


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _column(name: str, help: str, section: str = COLUMNS) -> Option:
    return Option(name, str, section, help, "COL")


def _list(name: str, section: str, help: str, metavar: str = "A,B") -> Option:
    return Option(name, list[str], section, help, metavar, split_list)


def _numbers(name: str, section: str, help: str, metavar: str, kind: type = int) -> Option:
    flag = engine.spelled(name)
    return Option(name, str, section, help, metavar, lambda text: split_numbers(text, flag, kind))


INPUTS = (
    Option("annotations", Path, COVARIATES, "A second table that holds covariates.", "FILE"),
    Option("sheet", str, READING, "The sheet to read from a workbook.", "NAME"),
    _list("names", READING, "Column names, for a file with no header.", "A,B,C"),
    Option("encoding", str, READING, "The encoding of a text file, such as cp1250.", "NAME"),
)
NULL = (
    Option(
        "null", engine.NullKind, TEST, "The null hypothesis about the effect; point by default."
    ),
    Option(
        "alternative", engine.Alternative, TEST, "The side of a one-sided test; greater by default."
    ),
    Option(
        "delta", float, TEST, "The half-width of the interval null, in the effect's units.", "D"
    ),
    _numbers("interval", TEST, "An interval null, given by its two ends.", "A,B", float),
    Option("null_value", float, TEST, "The null's value or centre; 0 by default.", "X"),
)
CHOICES = (
    _column("p", "The column of p-values, if the table is not recognised.", COMMON),
    _column("neglog10_p", "The column of -log10 p-values."),
    Option("log_base", LogBase, COLUMNS, "The base of those logarithms, if it is not evident."),
    _column("z", "The z-scores, or with --se the estimates. With --p, only their signs are used."),
    _column("effect", "The estimated effects. With --p, only their signs are used."),
    _column("se", "The standard errors."),
    Option(
        "df", str, COLUMNS, "The degrees of freedom of a t statistic.", "N|COL", _number_or_word
    ),
    Option("z_scale", ZScale, COLUMNS, "Whether --z has yet to be divided by --se (raw) or not."),
    _list(
        "covariates",
        COMMON,
        "Columns that predict which rows have effects, such as the mean count.",
    ),
    Option(
        "related",
        list[str],
        ADDITIONS,
        "Another contrast of the same rows: its table, its label, its column of z or t, or its "
        "columns P,EFFECT. May be repeated.",
        "FILE|COL",
    ),
    _list(
        "overlap",
        ADDITIONS,
        "The samples that a related contrast shares with the tested one: none, controls, or the "
        "correlation of their noise. Stating none wrongly can raise the FDR.",
        "WHAT",
    ),
    _list("categorical", COVARIATES, "Covariates whose numbers are category codes."),
    _list(
        "on",
        COVARIATES,
        "The key that joins --annotations or --related: KEY, or OURS=THEIRS.",
        "KEY",
    ),
    Option(
        "dependence",
        StatedDependence,
        TEST,
        "How the tests depend on each other; inferred by default.",
    ),
    _column("blocks", "Rows with the same value in this column may be correlated.", TEST),
    Option("matrix", Path, ADDITIONS, "The counts or log values that were tested.", "FILE"),
    Option("samples", Path, ADDITIONS, "The sample sheet that goes with --matrix.", "FILE"),
    _list("design", ADDITIONS, "The model's formula, or its columns in the sample sheet."),
    _column(
        "units", "Test each value of this column, such as a gene, as one hypothesis.", ADDITIONS
    ),
    Option("loci", bool, ADDITIONS, "Test loci instead of single variants."),
    Option("locus_width", int, TEST, "The width of a locus in bases; estimated by default.", "N"),
    _column("chrom", "The chromosomes."),
    _column("pos", "The positions on the chromosome, counted from 1."),
    _column("id", "The rows' identifiers."),
    Option(
        "regions",
        list[Path],
        COVARIATES,
        "A BED file; lying in it is a covariate. May be repeated.",
        "FILE",
    ),
    Option(
        "by", list[str], TEST, "Test each value of this column, or each file, separately.", "COL"
    ),
    Option("borrow", bool, TEST, "With --by, use the other groups as related contrasts."),
    *NULL,
    Option(
        "term",
        str,
        READING,
        "The regression term to test, such as ADD; or a wide table's contrast.",
        "NAME",
    ),
)
_CLASSIFIERS = ", ".join(get_args(engine.ClassifierName))
WORKING_MODEL = (
    Option("model", engine.ModelName, MODEL, "The Gaussian mixture, or AdaPT's gamma GLM."),
    Option("classifier", engine.ClassifierName, MODEL, f"One of {_CLASSIFIERS}.", "NAME"),
    Option("criterion", engine.CriterionName, MODEL, "How to choose among candidate models."),
    _numbers("components", MODEL, "Numbers of mixture components to try.", "K,K"),
    _numbers("spline_df", MODEL, "Spline degrees of freedom to try.", "N,N"),
    _numbers("hidden_nodes", MODEL, "Sizes of the network's hidden layer to try.", "N,N"),
    Option("mixture", engine.Symmetry, MODEL, "Whether each component has a mirror image."),
    Option(
        "mixture_scale", engine.Scale, MODEL, "Model z with its standard error (raw), or z / se."
    ),
)
SETTINGS = (
    Option("alpha", float, COMMON, "The nominal false discovery rate (FDR).", "A"),
    Option("robust", bool, TEST, "Use weighted BH alone, with no estimate of the null proportion."),
    Option(
        "inflation",
        str,
        TEST,
        "Divide each chi-square by X, such as an LD score intercept. auto is genomic control, and "
        "1 accepts the inflation as real signal.",
        "X|auto",
        _number_or_word,
    ),
    Option(
        "procedure",
        engine.ProcedureName,
        GUARANTEE,
        "adapt always runs AdaPT-GMM, which is proved for independent tests.",
    ),
    Option(
        "strict_blocks",
        bool,
        GUARANTEE,
        "With --blocks, a stricter test that is proved for any dependence within them.",
    ),
    Option("allow_filtered", bool, GUARANTEE, "Continue though the table seems to be filtered."),
    Option(
        "allow_leak", bool, GUARANTEE, "Continue though a covariate seems to reveal the outcome."
    ),
    Option(
        "allow_miscalibrated", bool, GUARANTEE, "Continue though the null p-values seem too small."
    ),
    Option("threads", int, RUNNING, "The number of cores. It does not change the results.", "N"),
    Option("seed", int, RUNNING, "The random seed.", "N"),
    *WORKING_MODEL,
    Option(
        "mask",
        engine.MaskName,
        MASK,
        "The paper's mask, the original AdaPT's, or a conservative one.",
    ),
    Option("alpha_m", float, MASK, "The upper end of the red region.", "P"),
    Option("lambda_", float, MASK, "The lower end of the blue region.", "P"),
    Option("nu", float, MASK, "The upper end of the blue region.", "P"),
    Option("mask_shape", engine.MaskShape, MASK, "How the blue region is folded onto the red."),
    Option("redraw", engine.Redraw, MASK, "auto repairs ties; blue redraws every blue p-value."),
)
SIZE = (
    Option("only_discoveries", bool, OUTPUT, "Keep only the significant rows in the results."),
    Option(
        "memory",
        str,
        RUNNING,
        "The most memory to use, such as 4GB; by default what the machine or job allows. A larger "
        "table is tested in partitions.",
        "SIZE",
    ),
    Option("scheduler", str, RUNNING, "Run the partitions on this Dask cluster.", "ADDRESS"),
)
FAIL_ON_WARNING = Option(
    "fail_on_warning", bool, RUNNING, "Stop if one of your options puts FDR control at risk."
)

# These take the values by name, as a Python caller gives them. None stands for the default.


def make_choices(values: Mapping[str, Any]) -> Choices:
    given = {name: value for name, value in values.items() if value is not None}
    for name in given.keys() & {"covariates", "categorical", "on", "design", "by", "related"}:
        given[name] = as_tuple(given[name])
    given["by"] = ",".join(given.get("by", ())) or None
    given["regions"] = tuple(map(Path, as_tuple(given.get("regions", ()))))
    if not isinstance(given.get("df", ""), str):
        given["df"] = float(given["df"])
    return Choices.of(given)


def make_settings(values: Mapping[str, Any]) -> Settings:
    given = {f.name: values[f.name] for f in fields(Settings) if values.get(f.name) is not None}
    for name in given.keys() & engine.SIZES:
        given[name] = tuple(map(int, as_tuple(given[name])))
    return Settings(**given)


def make_size(values: Mapping[str, Any]) -> Size:
    only_discoveries = bool(values.get("only_discoveries"))
    return Size(parse_memory(values.get("memory")), only_discoveries, values.get("scheduler"))


def as_tuple(value: Any) -> tuple[Any, ...]:
    return (value,) if isinstance(value, str | PathLike | Integral) else tuple(value)
