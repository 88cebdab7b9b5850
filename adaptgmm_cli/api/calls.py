"""The whole test in one call, on arrays or on a frame."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..engine.settings import Settings
from ..errors import UsageError
from ..hypotheses.choices import Choices, LogBase
from ..large.dispatch import analysed
from ..large.options import Size, parse_memory
from ..tables.formats import Source
from ..tables.read import open_table
from ..tables.table import Table
from .discoveries import Discoveries, collect
from .frames import as_frame, as_related, as_source, as_table, named_columns, wrong_covariates
from .options import Options, split_options

Files = str | PathLike[str] | Sequence[str | PathLike[str]]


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
    **options: Unpack[Options],
) -> Discoveries:
    """Test one hypothesis for each p-value, or for each z ~ N(theta, se^2).

    `covariates` is an array with a row for each hypothesis, a mapping from names to arrays, or a
    frame; `related` holds other contrasts' z-scores in the same way. `options` are the command's
    flags: `alpha=0.1`, `null="interval"`, `delta=1` and so on. Data that cannot be used, and
    options that clash, raise a ValueError.
    """
    arrays = {"p": p, "z": z, "se": se, "df": df, "units": units, "chrom": chrom, "pos": pos}
    is_auto = isinstance(blocks, str) and blocks == "auto"
    arrays["blocks"] = None if is_auto else blocks
    table, choices, settings = from_arrays(arrays, covariates, categorical, options, related)
    choices = replace(
        choices,
        covariates=choices.covariates or (None if regions else ()),
        blocks="auto" if is_auto else choices.blocks,
        loci=loci,
        locus_width=locus_width,
        regions=_paths(regions),
    )
    size = Size(parse_memory(memory), only_discoveries)
    with analysed(table, choices, settings, None, size) as analysis:
        return collect(analysis, only_discoveries)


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
    **options: Unpack[Options],
) -> Discoveries:
    """`adaptgmm test` on a polars or pandas frame. Arguments name columns, as the flags do.

    `frame` may also be the path of a table, which `scheduler` needs, since the workers read it.
    `annotations` is a second frame. `matrix` and `samples` are paths or frames,
    with the names in the first column or the index. `related` is a path, a frame or columns, as
    --related takes them; or a list of those, or a mapping from names to frames.
    """
    settings, null, z_scale = split_options(options)
    if isinstance(covariates, Real):
        raise wrong_covariates(covariates, "the names of columns")
    choices = Choices(
        p=p,
        neglog10_p=neglog10_p,
        log_base=log_base,
        z=z,
        effect=effect,
        se=se,
        df=df if df is None or isinstance(df, str) else float(df),
        z_scale=z_scale,
        null=null,
        covariates=None if covariates is None else _names(covariates),
        categorical=_names(categorical),
        on=_names(on),
        blocks=blocks,
        units=units,
        loci=loci,
        locus_width=locus_width,
        chrom=chrom,
        pos=pos,
        id=id,
        regions=_paths(regions),
        by=by,
        term=term,
        matrix=as_source(matrix, "the matrix"),
        samples=as_source(samples, "the sample sheet"),
        design=_names(design),
        related=as_related(related),
        borrow=borrow,
    )
    second = None if annotations is None else as_table(annotations, "the annotations")
    is_path, is_pandas = isinstance(frame, str | PathLike), hasattr(frame, "assign")
    if scheduler is not None and not is_path:
        raise UsageError("The workers read the table themselves: give its path, not a frame.")
    size = Size(parse_memory(memory), only_discoveries and not is_pandas, scheduler)
    needs_names = (matrix is not None or choices.borrows) and id is None
    with (
        open_table(Source(_paths(frame)))
        if is_path
        else nullcontext(as_table(frame, "the table", needs_names)) as table,
        analysed(table, choices, settings, second, size) as analysis,
    ):
        return collect(analysis, only_discoveries, frame if is_pandas else None)


def from_arrays(
    arrays: Mapping[str, Any],
    covariates: Any,
    categorical: str | Sequence[str],
    options: Mapping[str, Any],
    related: Any = None,
) -> tuple[Table, Choices, Settings]:
    """`arrays` holds the columns that have a role, by its name, or None."""
    settings, null, z_scale = split_options(options)
    given = {role: values for role, values in arrays.items() if values is not None}
    if "p" not in given and "z" not in given:
        raise UsageError("Give p or z.")
    roles: dict[str, Any] = {}
    if np.ndim(given.get("df", ())) == 0:
        roles["df"] = float(given.pop("df"))
    if np.ndim(given.get("se", ())) == 0:
        given["se"] = np.full(np.shape(given.get("z", ())), float(given["se"]))
    named = named_columns(covariates)
    names = {role: f"{role} (tested)" if role in named else role for role in given}
    others = {f"{name} (related)": values for name, values in named_columns(related).items()}
    frame = as_frame({names[role]: values for role, values in given.items()} | named | others)
    roles |= names
    choices = Choices(
        **roles,
        z_scale=z_scale,
        null=null,
        covariates=tuple(named),
        categorical=_names(categorical),
        related=tuple(others),
    )
    return Table.from_frame(frame, "the input"), choices, settings


def _names(names: str | Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def _paths(files: Files) -> tuple[Path, ...]:
    return tuple(map(Path, [files] if isinstance(files, str | PathLike) else files))
