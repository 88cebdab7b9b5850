"""The whole test in one call, on arrays or on a frame."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..columns.choices import Choices, LogBase
from ..engine.settings import Alternative, NullKind, ProcedureName, Settings
from ..errors import UsageError
from ..large.dispatch import analysed
from ..resources import Size, parse_memory
from ..tables.formats import Source
from ..tables.read import open_table
from ..tables.table import Table
from .discoveries import Discoveries, collect
from .frames import as_frame, as_related, as_study, as_table, named_columns, wrong_covariates
from .options import RareOptions, check_options, errors_in_python, settings_in

Files = str | PathLike[str] | Sequence[str | PathLike[str]]
_ARRAYS = ("p", "z", "se", "df", "units", "chrom", "pos", "blocks")


def adapt_gmm(
    p: ArrayLike | None = None,
    covariates: Any = None,
    *,
    z: ArrayLike | None = None,
    se: ArrayLike | None = None,
    df: ArrayLike | None = None,
    blocks: ArrayLike | None = None,
    units: ArrayLike | None = None,
    loci: bool = False,
    locus_width: int | None = None,
    chrom: ArrayLike | None = None,
    pos: ArrayLike | None = None,
    regions: Files = (),
    categorical: str | Sequence[str] = (),
    related: Any = None,
    memory: str | float | None = None,
    only_discoveries: bool = False,
    alpha: float = 0.05,
    null: NullKind | None = None,
    alternative: Alternative | None = None,
    delta: float | None = None,
    procedure: ProcedureName = "auto",
    robust: bool = False,
    inflation: float | Literal["auto"] | None = None,
    seed: int = 0,
    threads: int = 1,
    **options: Unpack[RareOptions],
) -> Discoveries:
    """Test one hypothesis for each p-value, or for each z ~ N(theta, se^2).

    Args:
        p: The p-values of all the hypotheses. Give this or `z`.
        covariates: An array with a row for each hypothesis, a mapping from names to arrays, or a
            frame. They must say nothing about a null row's p-value.
        z: Estimates, or z-scores. Beside `p`, only their signs are used.
        se: The standard errors of `z`: an array, or one number.
        df: The degrees of freedom, if z / se is a t statistic: an array, or one number.
        blocks: A label for each row, or "auto". Rows with one label may depend on each other.
        units: A label for each row. Each label, such as a gene, is then one hypothesis.
        loci: Test stretches of the genome, `locus_width` bases wide, placed by `chrom` and `pos`.
        regions: The paths of BED files, each of which is a covariate.
        categorical: The names of covariates whose numbers are codes.
        related: Other contrasts' z-scores, in any form that `covariates` takes.
        memory: The most that the run may use, such as "4GB".
        only_discoveries: Give back just the rejected rows.
        alpha: The target false discovery rate.
        null: "point" (the default), "one-sided" or "interval". The last two need `z`.
        alternative: "greater" (the default) or "less", for a one-sided null.
        delta: The interval null is |theta| <= delta.
        procedure: "adapt" always runs AdaPT-GMM; "auto" picks what suits the data.
        robust: Use weighted BH, which is as safe as BH when the rows share noise.
        inflation: Divide each chi-square by this number, or by lambda if it is "auto".
        seed: The seed of the random draws.
        threads: The number of cores to use.
        **options: The command's other flags, with underscores.

    Raises:
        ValueError: If the data cannot be used, or the options clash.
    """
    given: dict[str, Any] = locals() | options
    check_options(options)
    with errors_in_python():
        table, choices, settings = from_arrays(given | {"regions": _paths(regions)})
        size = Size(parse_memory(memory), only_discoveries)
        with analysed(table, choices, settings, None, size, for_report=True) as analysis:
            return collect(analysis, given)


def adapt_gmm_frame(
    frame: Any,
    *,
    p: str | None = None,
    neglog10_p: str | None = None,
    log_base: LogBase | None = None,
    z: str | None = None,
    effect: str | None = None,
    se: str | None = None,
    df: float | str | None = None,
    covariates: str | Sequence[str] | None = None,
    categorical: str | Sequence[str] = (),
    annotations: Any = None,
    on: str | Sequence[str] = (),
    blocks: str | None = None,
    units: str | None = None,
    loci: bool = False,
    locus_width: int | None = None,
    chrom: str | None = None,
    pos: str | None = None,
    id: str | None = None,
    regions: Files = (),
    by: str | None = None,
    term: str | None = None,
    matrix: Any = None,
    samples: Any = None,
    design: str | Sequence[str] = (),
    related: Any = (),
    borrow: bool = False,
    memory: str | float | None = None,
    only_discoveries: bool = False,
    scheduler: str | None = None,
    sheet: str | None = None,
    names: Sequence[str] = (),
    encoding: str | None = None,
    alpha: float = 0.05,
    null: NullKind | None = None,
    alternative: Alternative | None = None,
    delta: float | None = None,
    procedure: ProcedureName = "auto",
    robust: bool = False,
    inflation: float | Literal["auto"] | None = None,
    seed: int = 0,
    threads: int = 1,
    **options: Unpack[RareOptions],
) -> Discoveries:
    """`adaptgmm test` on a frame. A recognised program's results need no column names.

    Args:
        frame: A polars or pandas frame with a row for each hypothesis, or the path of a table.
        p, neglog10_p, z, effect, se, chrom, pos, id: The names of those columns.
        df: The degrees of freedom of a t statistic: a number, or a column's name.
        covariates: The names of columns. By default, a recognised program's usual ones.
        annotations: A second frame that holds covariates, which is joined by `on`.
        blocks, units: The name of a column of labels, as `adapt_gmm` takes them.
        by: The name of a column. Each of its values is tested by itself.
        borrow: With `by`, each group gains from the others.
        related: Another contrast, as a frame, a path, or columns such as "P,EFFECT"; a list of
            those; or a mapping from names to frames.
        matrix: The tested counts or log values: a path, an AnnData object, or a frame with the
            rows' names in its index or first column.
        samples: The sample sheet, as a path or a frame. By default, an AnnData object's `obs`.
        design: The sheet's columns that were in the model, or its formula. By default, that of a
            PyDESeq2 data set.
        scheduler: The address of a Dask cluster. `frame` must then be a path.
        sheet, names, encoding: For a path: its sheet, its missing header, and its text's encoding.

    The other parameters, and the errors, are those of `adapt_gmm`.
    """
    given: dict[str, Any] = locals() | options
    check_options(options)
    with errors_in_python():
        if isinstance(covariates, Real):
            raise wrong_covariates(covariates, "the names of columns")
        settings = Settings(**settings_in(given))
        given["matrix"], given["samples"], given["design"] = as_study(matrix, samples, design)
        given |= {name: _names(given[name]) for name in ("categorical", "on", "design")}
        given |= {"regions": _paths(regions), "related": as_related(related)}
        given["covariates"] = None if covariates is None else _names(covariates)
        choices = Choices.of(given | {"df": df if df is None or isinstance(df, str) else float(df)})
        second = None if annotations is None else as_table(annotations, "the annotations")
        is_path, is_pandas = isinstance(frame, str | PathLike), hasattr(frame, "assign")
        if scheduler is not None and not is_path:
            raise UsageError("The workers read the table themselves: give its path, not a frame.")
        size = Size(parse_memory(memory), only_discoveries and not is_pandas, scheduler)
        opened: AbstractContextManager[Table]
        if is_path:
            opened = open_table(Source(_paths(frame), sheet, encoding, tuple(names)))
        elif sheet or names or encoding:
            raise UsageError("--sheet, --names and --encoding go with a path, not a frame.")
        else:
            opened = nullcontext(as_table(frame, "the table"))
        with (
            opened as table,
            errors_in_python(table.columns),
            analysed(table, choices, settings, second, size, for_report=True) as analysis,
        ):
            found = collect(analysis, given, frame if is_pandas else None)
            return replace(found, _inputs=(*(_paths(frame) if is_path else ()), *choices.files))


def from_arrays(given: Mapping[str, Any]) -> tuple[Table, Choices, Settings]:
    """`given` holds the arguments of `adapt_gmm`, by name."""
    settings, roles = Settings(**settings_in(given)), dict[str, Any]()
    arrays = {role: given[role] for role in _ARRAYS if given.get(role) is not None}
    if "p" not in arrays and "z" not in arrays:
        raise UsageError("Give p or z.")
    if isinstance(arrays.get("blocks"), str) and arrays["blocks"] == "auto":
        roles["blocks"] = arrays.pop("blocks")
    if np.ndim(arrays.get("df", ())) == 0:
        roles["df"] = float(arrays.pop("df"))
    if np.ndim(arrays.get("se", ())) == 0:
        arrays["se"] = np.full(np.shape(arrays.get("z", ())), float(arrays["se"]))
    named, related = named_columns(given["covariates"]), named_columns(given.get("related"))
    names = {role: f"{role} (tested)" if role in named else role for role in arrays}
    others = {f"{name} (related)": values for name, values in related.items()}
    frame = as_frame({names[role]: values for role, values in arrays.items()} | named | others)
    roles["covariates"] = tuple(named) or (None if given.get("regions") else ())
    roles |= names | {"categorical": _names(given["categorical"]), "related": tuple(others)}
    return Table.from_frame(frame, "the input"), Choices.of({**given, **roles}), settings


def _names(names: str | Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def _paths(files: Files) -> tuple[Path, ...]:
    return tuple(map(Path, [files] if isinstance(files, str | PathLike) else files))
