"""Where each output goes, settled before any work is done."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import quote

from ..errors import UsageError
from ..tables.atomic import is_stream
from ..tables.formats import Format, is_folder, output_format, split_name


@dataclass(frozen=True)
class OutputPaths:
    results: Path
    results_format: Format
    trace: Path | None
    trace_format: Format
    summary: Path | None
    report: Path | None
    multiqc: Path | None  # a folder
    sample: str

    def for_separator(self, separator: str) -> "OutputPaths":
        """A stream's name gives no format, so it gets CSV if the input is CSV, or else TSV."""
        if separator in (",", ";") and split_name(self.results)[1] is None:
            return replace(self, results_format=Format("csv"))
        return self

    @property
    def files(self) -> list[Path]:
        named = [path for path in (self.results, self.trace, self.summary, self.report) if path]
        return [*named, *self.multiqc_files.values()]

    @property
    def multiqc_files(self) -> dict[str, Path]:
        """By the plot that each holds."""
        name = self.sample.replace(os.sep, "_")
        plots = ("stats", "discoveries", "warnings")
        folder = self.multiqc
        return {plot: folder / f"{name}.adaptgmm_{plot}_mqc.json" for plot in plots if folder}


def plan_paths(
    inputs: tuple[Path, ...],
    output: Path | None = None,
    trace: Path | None = None,
    summary: Path | None = None,
    report: Path | None = None,
    multiqc: Path | None = None,
    sample: str | None = None,
    term: str | None = None,
) -> OutputPaths:
    name, format = split_name(inputs[0])
    if is_folder(inputs[0]):
        name, format = split_name(inputs[0].resolve())[0], Format("parquet")
    format = format or Format("tsv")
    if len(inputs) > 1:
        name = "combined"
    elif is_stream(inputs[0]) and not inputs[0].suffix:
        name = "stdin"
    if term is not None:
        name += "." + quote(term, safe="+")
    output = output or Path(f"{name}.adaptgmm{format.extension}")
    if is_stream(output):
        format = _format_of(output, Format("tsv"))
    else:
        format = output_format(output)
        stem, _ = split_name(output)
        trace = trace or output.with_name(f"{stem}.trace.tsv")
        summary = summary or output.with_name(f"{stem}.summary.json")
        name = stem.removesuffix(".adaptgmm")
    for folder in filter(is_folder, inputs):
        if format.kind == "parquet" and folder.resolve() in output.resolve().parents:
            raise UsageError(
                f"The output {output} is inside the folder {folder}, and would be read as part of "
                "its table next time. Give -o a path outside it."
            )
    trace_format = _format_of(trace, Format("tsv")) if trace else Format("tsv")
    return OutputPaths(
        output, format, trace, trace_format, summary, report, multiqc, sample or name
    )


def _format_of(path: Path, default: Format) -> Format:
    return output_format(path) if split_name(path)[1] else default
