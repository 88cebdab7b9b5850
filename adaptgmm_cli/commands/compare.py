"""`adaptgmm compare`: several methods' discoveries over a grid of alpha."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from ..engine.settings import Settings
from ..errors import UsageError
from ..options import OUTPUT, RUNNING, TEST, split_numbers
from ..outputs.console import say, show_progress
from ..resources import cap_threads
from ..tables.atomic import check_destinations, is_stream
from ..tables.formats import output_format
from .flags import option, with_flag_groups
from .groups import SETTINGS, ChoiceFlags, InputFlags

EXAMPLES = """The row "default" is what adaptgmm test gives. Flags for the working model and the
mask apply to AdaPT-GMM alone. With blocks, weighted BH replaces the three forms of AdaPT.

Examples:

adaptgmm compare deseq2_results.csv

adaptgmm compare logistic.tsv --z z --covariates x --truth truth --alpha 0.05,0.1 -o methods.tsv
"""


@with_flag_groups
def compare(
    settings: Annotated[Settings, SETTINGS.without("alpha", "model")],
    choices: ChoiceFlags,
    inputs: InputFlags,
    alphas: Annotated[
        str, option(TEST, "The nominal FDR levels.", "--alpha", metavar="A,A")
    ] = "0.01,0.05,0.1,0.2",
    truth: Annotated[
        str | None,
        option(TEST, "True for signals, or the true effect. Adds FDP and power.", metavar="COL"),
    ] = None,
    output: Annotated[
        Path | None,
        option(
            OUTPUT, "Also write the table; - is standard output.", "--output", "-o", metavar="PATH"
        ),
    ] = None,
    quiet: Annotated[bool, option(RUNNING, "Show no progress.", "--quiet", "-q")] = False,
) -> None:
    """Count the discoveries of BH, Storey, Boca-Leek, AdaPT and our default, side by side."""
    grid = sorted({replace(settings, alpha=a).alpha for a in split_numbers(alphas, "--alpha")})
    if not grid:
        raise UsageError("--alpha needs at least one number.")
    if output:
        if not is_stream(output):
            output_format(output)
        check_destinations([output], inputs.paths + choices.files)

    cap_threads(settings.threads)
    from ..comparison import compare_methods, default_settings, read_truth
    from ..outputs import terminal
    from ..outputs.terminal import CAUTION, print_comparison
    from ..prepare import prepare
    from ..tables.write import save_frame

    with inputs.open() as (table, annotations):
        # Every AdaPT is to run, so no blocks are made by default.
        revealing = replace(settings, procedure="adapt", robust=False)
        prepared = prepare(table, choices, revealing, annotations)
        by_default = prepare(table, choices, default_settings(settings), annotations)
        signals = None if truth is None else read_truth(prepared, truth)
    if not quiet:
        terminal.print_reading(prepared)
    with show_progress(quiet) as show:
        comparison = compare_methods(prepared, by_default, settings, grid, signals, show)
    terminal.print_warnings(comparison.warnings)
    if output:
        save_frame(comparison.table, output)
    if not (output and is_stream(output)):
        print_comparison(comparison.table)
    say(CAUTION)
