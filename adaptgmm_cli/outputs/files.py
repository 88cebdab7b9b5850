"""The files of a run, each as a function that writes it."""

from pathlib import Path
from typing import Any

import polars as pl

from ..analysis import Analysis
from ..tables.atomic import Writer
from ..tables.formats import Format
from ..tables.table import Dialect
from ..tables.write import write_frame
from .paths import OutputPaths
from .results import results_frame, trace_frame
from .summary import multiqc_plots, summarise, to_json


def output_writers(analysis: Analysis, paths: OutputPaths) -> dict[Path, Writer]:
    """Every file but the report, for `tables.atomic.write_files`."""
    format = paths.results_format
    results = results_frame(analysis, typed=not format.is_text)
    writers = {paths.results: _table(results, format, analysis.prepared.table.dialect)}
    if paths.trace:
        writers[paths.trace] = _table(trace_frame(analysis), paths.trace_format, Dialect())
    if paths.summary:
        writers[paths.summary] = _json(summarise(analysis))
    if paths.multiqc:
        for plot, content in multiqc_plots(analysis, paths.sample).items():
            writers[paths.multiqc_files[plot]] = _json(content)
    return writers


def _table(frame: pl.DataFrame | pl.LazyFrame, format: Format, dialect: Dialect) -> Writer:
    return lambda file: write_frame(frame, file, format, dialect)


def _json(content: dict[str, Any]) -> Writer:
    return lambda file: file.write(to_json(content))
