"""`adaptgmm inspect`: what a table holds, and the command that tests it."""

from functools import partial

from ..outputs.console import is_terminal, show_progress
from .flags import with_flag_groups
from .input_flags import ChoiceFlags, InputFlags
from .settings_flags import SettingsFlags, cap_threads

EXAMPLES = """It takes the flags of adaptgmm test, and carries them into the line that it prints.

Examples:

adaptgmm inspect deseq2_results.csv

adaptgmm inspect table.tsv --p pvalue --alpha 0.1
"""


@with_flag_groups
def inspect(settings: SettingsFlags, choices: ChoiceFlags, inputs: InputFlags) -> None:
    """Check a table before the test, and get a ready command for it."""
    cap_threads(settings.threads)
    from ..engine.notices import Progress
    from ..inspection.command_line import command_line
    from ..inspection.show import print_survey
    from ..inspection.survey import survey_table

    with show_progress(quiet=not is_terminal()) as show:
        show(Progress("Inspecting the table"))
        with inputs.open() as (table, annotations):
            survey = survey_table(table, choices, settings, annotations)
    print_survey(
        survey, partial(command_line, inputs.source, inputs.annotations, settings=settings)
    )
