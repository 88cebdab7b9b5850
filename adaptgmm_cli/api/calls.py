"""The whole test in one call, on arrays or on a frame."""

from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ..analysis import run_tests
from ..errors import UsageError
from ..large.dispatch import analysed
from ..options import (
    FAIL_ON_WARNING,
    NULL,
    SETTINGS,
    as_tuple,
    make_choices,
    make_settings,
    make_size,
)
from ..rows.memory import TooLargeError, check_memory
from ..tables.formats import Source
from ..tables.read import open_table
from ..tables.table import Table
from .arrays import as_input, prepare_arrays
from .discoveries import Discoveries, collect
from .frames import as_related, as_study, as_table, wrong_covariates
from .keywords import OPTIONS, errors_in_python, with_options

FOR_ARRAYS = (
    *NULL,
    *SETTINGS,
    FAIL_ON_WARNING,
    *map(OPTIONS.__getitem__, ("z_scale", "dependence", "categorical")),
)
_FURTHER = ("overlap", "loci", "locus_width", "regions", "memory", "only_discoveries")


@with_options([*FOR_ARRAYS, *map(OPTIONS.__getitem__, _FURTHER)])
def adapt_gmm(
    p: ArrayLike | None = None,
    covariates: Any = None,
    *,
    z: ArrayLike | None = None,
    se: ArrayLike | None = None,
    df: ArrayLike | None = None,
    blocks: ArrayLike | None = None,
    units: ArrayLike | None = None,
    chrom: ArrayLike | None = None,
    pos: ArrayLike | None = None,
    related: Any = None,
    **options: Any,
) -> Discoveries:
    """Test one hypothesis for each p-value, or for each z ~ N(theta, se^2).

    Args:
        p: The p-values of all the hypotheses. Give this or `z`.
        covariates: An array with a row for each hypothesis, a mapping from names to arrays, or a
            frame. They must be independent of the p-values under the null.
        z: Estimates, or z-scores. Beside `p`, only their signs are used.
        se: The standard errors of `z`: an array, or one number.
        df: The degrees of freedom, if z / se is a t statistic: an array, or one number.
        blocks: A label for each row, or "auto". Rows with the same label may be correlated.
        units: A label for each row. Each label, such as a gene, is then one hypothesis.
        chrom, pos: Each row's chromosome and position.
        related: Other contrasts' z-scores, in any form that `covariates` takes.
        **options: The command's flags, with underscores, as listed below.

    Raises:
        ValueError: If the data cannot be used, or the options conflict.
    """
    arrays = {"p": p, "z": z, "se": se, "df": df, "units": units, "chrom": chrom, "pos": pos}
    table, choices = as_input(arrays | {"blocks": blocks}, covariates, related, options)
    settings, size = make_settings(options), make_size(options)
    with suppress(TooLargeError):
        check_memory(table, len(table.columns), memory=size.memory)
        analysis = run_tests(prepare_arrays(table, choices, settings), settings)
        return collect(replace(analysis, only_discoveries=size.only_discoveries), options)
    # The arrays leave too little memory, so they are tested in partitions.
    with analysed(table, choices, settings, None, size, for_report=True) as analysis:
        return collect(analysis, options)


@with_options(OPTIONS.values())
def adapt_gmm_frame(
    frame: Any,
    *,
    annotations: Any = None,
    related: Any = (),
    matrix: Any = None,
    samples: Any = None,
    design: Any = (),
    **options: Any,
) -> Discoveries:
    """`adaptgmm test` on a frame. A recognised program's results need no column names.

    Args:
        frame: A polars or pandas frame with a row for each hypothesis, or the path of a table.
        annotations: A second frame that holds covariates, which is joined by `on`.
        related: Another contrast, as a frame, a path, or columns such as "P,EFFECT"; a list of
            those; or a mapping from names to frames.
        matrix: The tested counts or log values: a path, an AnnData object, or a frame with the
            rows' names in its index or first column.
        samples: The sample sheet, as a path or a frame. By default, an AnnData object's `obs`.
        design: The sheet's columns that were in the model, or its formula. By default, that of a
            PyDESeq2 data set.
        **options: The command's flags, with underscores, as listed below.

    Raises:
        ValueError: If the data cannot be used, or the options conflict.
    """
    if isinstance(options.get("covariates"), Real):
        raise wrong_covariates(options["covariates"], "the names of columns")
    settings, size = make_settings(options), make_size(options)
    study = dict(
        zip(("matrix", "samples", "design"), as_study(matrix, samples, design), strict=True)
    )
    choices = make_choices(options | study | {"related": as_related(related)})
    second = None if annotations is None else as_table(annotations, "the annotations")
    paths = (Path(frame),) if isinstance(frame, str | PathLike) else ()
    names = as_tuple(options.get("names") or ())
    source = Source(paths, options.get("sheet"), options.get("encoding"), names)
    if size.scheduler is not None and not paths:
        raise UsageError("The workers read the table themselves: give its path, not a frame.")
    if not paths and source != Source(()):
        raise UsageError("--sheet, --names and --encoding go with a path, not a frame.")
    pandas_frame = frame if hasattr(frame, "assign") else None
    size = size if pandas_frame is None else replace(size, only_discoveries=False)
    opened: AbstractContextManager[Table]
    opened = open_table(source) if paths else nullcontext(as_table(frame, "the table"))
    with (
        opened as table,
        errors_in_python(table.columns),
        analysed(table, choices, settings, second, size, for_report=True) as analysis,
    ):
        return replace(collect(analysis, options, pandas_frame), _inputs=(*paths, *choices.files))
