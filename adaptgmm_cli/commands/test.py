"""`adaptgmm test`: from a table to discoveries."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from ..engine.notices import Notice
from ..errors import ReaderGoneError, UsageError
from ..options import COMMON, OUTPUT, RUNNING
from ..outputs.console import show_progress
from ..outputs.paths import OutputPaths, plan_paths
from ..resources import cap_threads
from ..tables.atomic import Writer, check_destinations, is_stream, make_folder, write_files
from .flags import option, with_flag_groups
from .groups import ChoiceFlags, FailFlag, InputFlags, SettingsFlags, SizeFlags
from .startup import collector_paused

if TYPE_CHECKING:
    from ..analysis import Analysis

EXAMPLES = """Examples:

adaptgmm test deseq2_results.csv --alpha 0.1

adaptgmm test low_dose.csv --related high_dose.csv --overlap controls

adaptgmm test genes.csv --matrix counts.csv --samples samples.csv --design batch,condition

adaptgmm test table.tsv --p pvalue --covariates mean_count,length -o hits.tsv

adaptgmm test data.parquet --z z --se se --covariates maf,n --null interval --delta 1

adaptgmm test chr*.regenie.gz --loci --regions enhancers.bed

adaptgmm test cis_pairs.parquet --units phenotype_id
"""


@with_flag_groups
def test(
    settings: SettingsFlags,
    choices: ChoiceFlags,
    inputs: InputFlags,
    size: SizeFlags,
    fail_on_warning: FailFlag,
    output: Annotated[
        Path | None,
        option(
            COMMON,
            "The results, in the format of the extension; - is standard output. "
            "By default NAME.adaptgmm.FORMAT in this folder, with any --term after NAME.",
            "--output",
            "-o",
            metavar="PATH",
        ),
    ] = None,
    trace: Annotated[
        Path | None,
        option(
            OUTPUT, "The estimated FDP at each step; by default beside the results.", metavar="PATH"
        ),
    ] = None,
    summary: Annotated[
        Path | None,
        option(OUTPUT, "The JSON summary; by default beside the results.", metavar="PATH"),
    ] = None,
    report: Annotated[
        Path | None, option(COMMON, "A report with figures, as one HTML file.", metavar="PATH")
    ] = None,
    multiqc: Annotated[
        Path | None, option(OUTPUT, "A folder for MultiQC custom content.", metavar="DIR")
    ] = None,
    multiqc_name: Annotated[
        str | None,
        option(OUTPUT, "This run's name in MultiQC; by default the results' name.", metavar="NAME"),
    ] = None,
    quiet: Annotated[
        bool, option(RUNNING, "Print only warnings and errors.", "--quiet", "-q")
    ] = False,
) -> None:
    """Find the discoveries in a table, at a given false discovery rate.

    FILE has a row for every hypothesis tested. It is CSV, TSV, Parquet or xlsx, compressed or not.

    Several files, or a folder of Parquet files, are one table, and - is standard input.
    """
    if settings.strict_blocks and not choices.groups_rows:
        raise UsageError("--strict-blocks goes with --blocks, --units or --loci.")
    paths = plan_paths(
        inputs.source.paths, output, trace, summary, report, multiqc, multiqc_name, choices.term
    )
    check_destinations(paths.files, inputs.paths + choices.files, new_folder=multiqc)

    cap_threads(settings.threads)
    with collector_paused():
        from ..engine.notices import Progress
        from ..large.dispatch import analysed
        from ..outputs import terminal
        from ..tables.write import check_fits

    with ExitStack() as stack:
        with show_progress(quiet) as show:
            show(Progress("Reading the table"))
            table, annotations = stack.enter_context(inputs.open())
            if multiqc_name is not None and multiqc is None:
                table = table.warning_of(
                    Notice.ignored(["--multiqc-name"], "it goes with --multiqc")
                )
            paths = paths.for_separator(table.dialect.separator)
            is_by_row = not (choices.loci or size.only_discoveries) and choices.units is None
            check_fits(table.schema, table.n_rows * is_by_row, paths.results_format)
            # It is the latest `show` that is called, since writing reports its progress too.
            run = analysed(
                table, choices, settings, annotations, size, lambda p: show(p), bool(report)
            )
            analysis = stack.enter_context(run)
            if fail_on_warning:
                analysis.refuse_doubts()
            if size.only_discoveries:
                check_fits(table.schema, analysis.counts["n_rejected"], paths.results_format)
        # A live line would be drawn through results that go to the same terminal.
        with show_progress(quiet or is_stream(paths.results)) as show:
            show(Progress("Writing the results"))
            if multiqc:
                make_folder(multiqc)
            try:
                write_files(_writers(analysis, paths))
            except ReaderGoneError:  # the rows that were read still need their warnings
                terminal.print_warnings(analysis.warnings)
                raise
        if quiet:
            terminal.print_warnings(analysis.warnings)
        else:
            terminal.print_summary(analysis, paths.files)


def _writers(analysis: "Analysis", paths: OutputPaths) -> dict[Path, Writer]:
    from ..outputs.files import output_writers

    writers = output_writers(analysis, paths)
    if paths.report:
        from ..report.page import render_report  # slow to import

        writers[paths.report] = lambda file: file.write(render_report(analysis))
    return writers
