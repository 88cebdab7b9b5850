"""Prints a survey on standard output. Names are shown as typed, never read as markup."""

import sys
from collections.abc import Callable

from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from ..columns.choices import Choices
from ..columns.names import Kind, hint_of
from ..engine.genomic_control import lambda_of
from ..engine.pvalues.printed import printed_p
from ..engine.wording import counted, listed
from ..outputs.console import printable
from ..programs.catalogue import recognise
from ..related.contrasts import related_columns
from .candidates import Judgement, can_rank
from .survey import Survey

_MAX_NOTICES = 10
_SEPARATORS = {",": "commas", "\t": "tabs", ";": "semicolons", " ": "spaces"}
_LABELS = {
    "covariate": ("covariate", "green"),
    "part": ("used", "green"),
    "candidate": ("could be a covariate", "green"),
    "doubtful": ("doubtful", "yellow"),
    "leaks": ("would leak", "red"),
    "unusable": ("not a covariate", "dim"),
}


def print_survey(survey: Survey, command: Callable[[Choices], str]) -> None:
    """The last line is the command that tests the rows."""
    console = Console(width=None if sys.stdout.isatty() else 120, highlight=False)

    def say(text: str, label: str = "", style: str = "") -> None:
        line = Text.assemble((label, style), " " * bool(label), printable(text))
        console.print(line, soft_wrap=True)

    say(_heading(survey))
    console.print()
    for line in console.render_lines(_columns(survey), pad=False):
        text = Text.assemble(*((segment.text, segment.style or "") for segment in line))
        text.rstrip()
        console.print(text, soft_wrap=True)
    console.print()
    for line_of_text in _explanations(survey):
        say(line_of_text)
    repairs = [repair for repair in survey.repairs if repair not in survey.warnings]
    for label, style, notices in (
        ("Would repair", "cyan", [(f" ({n.code})", n.message) for n in repairs]),
        ("Warning", "bold yellow", [(f" ({n.code})", n.message) for n in survey.warnings]),
        ("Would stop", "bold red", [("", message) for message in survey.refusals]),
    ):
        for code, message in notices[:_MAX_NOTICES]:
            say(message, f"{label}{code}:", style)
        if len(notices) > _MAX_NOTICES:
            say(f"and {len(notices) - _MAX_NOTICES:,} more.", f"{label}:", style)
    if survey.prepared:
        console.print()
        for purpose, choices in _commands(survey):
            say(purpose)
            console.print(Text("  " + printable(command(choices)), "bold"), soft_wrap=True)


def _commands(survey: Survey) -> list[tuple[str, Choices]]:
    if survey.refusals:
        return [("Once that is fixed, run:", survey.choices)]
    run = "see the warnings and run:" if survey.warnings else "run:"
    if (larger := survey.larger_units) is None:
        return [(f"To test it, {run}", survey.choices)]
    what = "loci" if larger.loci else "genes"
    return [
        (f"If you will report {what}, the FDR must count {what}. For that, {run}", larger),
        ("To test each row instead, run:", survey.choices),
    ]


def _heading(survey: Survey) -> str:
    table, program = survey.table, recognise(survey.table)
    program = survey.prepared.roles.program if survey.prepared else program
    form = "a spreadsheet" if table.from_text else "Parquet"
    if separator := table.dialect.separator:
        form = f"text separated by {_SEPARATORS.get(separator, repr(separator))}"
        form += ", with decimal commas" * table.dialect.decimal_comma
    size = f"{counted(table.n_rows, 'row')} and {counted(len(table.columns), 'column')}"
    origin = f"{program.name} output" if program else "not a recognised program's output"
    return f"{table.name}: {size}; {form}; {origin}."


def _columns(survey: Survey) -> Grid:
    grid = Grid(box=None, pad_edge=False)
    has_gains = any(judgement.gain is not None for judgement in survey.judgements.values())
    for header in ("column", "holds", "missing", *["evidence"] * has_gains, "use"):
        justify = "right" if header in ("missing", "evidence") else "left"
        grid.add_column(header, justify=justify, overflow="fold")  # type: ignore[arg-type]
    rows = {c.name: (str(c.holds), f"{c.n_missing:,}") for c in survey.columns}
    roles_in_use = survey.prepared.roles.covariates if survey.prepared else ()
    derived = {role.name for role in roles_in_use if role.transform}
    others = (name for name in survey.judgements if name not in rows)
    rows |= {name: ("(derived)" if name in derived else "(annotation)", "") for name in others}
    roles = _roles(survey)
    for name, facts in rows.items():
        judgement = survey.judgements.get(name)
        use = Text(roles[name], "bold") if name in roles else _use(name, judgement)
        gain = judgement.gain if judgement else None
        evidence = "" if gain is None else f"{gain:,.0f}" if gain >= 0.5 else "none"
        grid.add_row(Text(printable(name) or "(no name)"), *facts, *[evidence] * has_gains, use)
    return grid


def _roles(survey: Survey) -> dict[object, str]:
    if survey.prepared is None:
        return {}
    roles = survey.prepared.roles
    related = related_columns(survey.prepared.table, survey.choices)
    return dict.fromkeys(related, "a related contrast") | {
        roles.p: "tested: p-values",
        roles.neglog10_p: "tested: -log10 p",
        roles.z: "tested: the statistic",
        roles.se: "standard errors",
        roles.df: "degrees of freedom",
        roles.sign: "signs of the effects",
        roles.keys.blocks: "blocks",
        roles.keys.units: "units",
        roles.keys.by: "one test for each value",
    }


def _use(name: str, judgement: Judgement | None) -> Text:
    if judgement is None:
        kind = hint_of(name)
        return Text(f"named like {kind}" if kind else "")
    reason = f": {printable(judgement.reason)}" if judgement.reason else ""
    return Text.assemble(_LABELS[judgement.kind], reason)


def _explanations(survey: Survey) -> list[str]:
    prepared = survey.prepared
    if prepared is None:
        return []
    lines = []
    if any(judgement.gain is not None for judgement in survey.judgements.values()):
        lines.append("The evidence for a covariate is the fall in AIC when it alone is used.")
    elif not can_rank(prepared):
        lines.append("With blocks or groups, covariates are not ranked: choose them beforehand.")
    left_out = prepared.status.left_out()
    reasons = ", ".join(f"{n:,} {reason}" for reason, n in left_out.items())
    n_tested = counted(prepared.table.n_rows - sum(left_out.values()), "row")
    lines.append(f"{n_tested} can be tested; left out: {reasons or 'none'}.")
    largest = max((group.hypotheses for group in prepared.groups), key=len)
    if largest.origin.layout:
        lines.append(f"Lambda is {lambda_of(printed_p(largest.for_any_effect)):.2f}.")
    if not (survey.repairs or survey.warnings or survey.refusals):
        lines.append("No ties, rounding or filtering that matter were found.")
    lines += prepared.findings.notes
    if survey.guessed:
        lines.append("Check: the tested column was picked by its name.")
    lines += _on_related(survey)
    candidates = [name for name, j in survey.judgements.items() if j.kind == "candidate"]
    if candidates:
        lines.append(
            f"Candidates, not in the command: {listed(candidates)}. Add one to --covariates only "
            "if it was computed without the groups or the outcome that you compare. Not every leak "
            "shows in a name or in the values, and a hidden one would seem to help."
        )
    elif not (prepared.roles.covariates or survey.choices.borrows):
        lines.append(
            "Covariates bring most of the gain over BH: add --covariates or --annotations."
        )
    return lines


def _on_related(survey: Survey) -> list[str]:
    if survey.choices.borrows or not survey.choices.null_fits_p:
        return []
    if survey.choices.by is not None:
        return ["If the groups test the same rows, --borrow lets each gain from the others."]
    others = [name for name in survey.judgements if hint_of(name) in (Kind.P, Kind.LOG_P)]
    how = "--related P,EFFECT, with its two columns" if others else "--related FILE"
    if others and survey.prepared and survey.prepared.roles.contrast:
        how = "--related LABEL"
    return [f"Another contrast of these rows may give a far larger gain: add {how}, and --overlap."]
