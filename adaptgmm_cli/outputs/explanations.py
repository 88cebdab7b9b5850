"""A run in sentences, for the terminal, the summary and the report: what was tested and assumed,
how the list came about, and what other lists have that it lacks."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from ..analysis import Analysis, Run
from ..checks.calibration import MIN_LAMBDA
from ..columns.choices import flag_with
from ..columns.dependence import variant_column
from ..columns.roles import Roles
from ..engine.loci.windows import USUAL_WIDTH
from ..engine.result import Result
from ..engine.settings import Null
from ..engine.steps import (
    PROCEDURE_NAMES,
    Choice,
    Denoising,
    GenomicControl,
    GlobalTest,
    NullProportion,
    PointNullLimit,
    ShiftLimit,
    WideNull,
)
from ..errors import counted, quoted, spanned
from ..prepare import Prepared
from ..rows.genome_wide import CLUMP_BASES
from .results import cells_at, identifiers

Naming = Callable[[object], str]

_MAX_NAMED = 3
_MAX_RELATED = 20
SOURCES = {"stated": "as stated", "design": "by the design", "estimated": "estimated", None: ""}


def what_was_tested(prepared: Prepared) -> str:
    """For the terminal, the report and the summary."""
    roles, null = prepared.roles, prepared.choices.null
    if roles.z is None:
        opening = f"Tested the p-values in {quoted(roles.tested)}"
        claim = own_null(roles)
        sentences = [
            f"{opening}, whose null is that {claim}." if claim else f"{opening}, as they are."
        ]
    else:
        claim = f"the true {effect_name(roles, quoted)} {null_claim(null)}"
        sentences = [f"Tested the null that {claim}, with {errors_and_law(roles, quoted)}."]
    return " ".join([*sentences, *units(roles, null, quoted), *_other_units(roles, null)])


def what_was_assumed(analysis: Analysis) -> str:
    """Of the rows, with the reason and the way to say otherwise."""
    prepared, roles = analysis.prepared, analysis.prepared.roles
    opening = f"Assumed that {assumption(analysis)}"
    if roles.dependence != "unknown":
        return f"{opening}, since {roles.why_dependence}."
    if prepared.placement.blocks is not None:
        return f"{opening}."
    if n := len(analysis.steps(WideNull)):
        return (
            f"{opening}{where(n, analysis)}. If each was made on separate data, add "
            "--dependence independent to let AdaPT-GMM run."
        )
    if analysis.is_correlated:
        return f"{opening}."
    return (
        f"{opening}. If they were measured in the same samples, as genes are, add "
        "--dependence shared-noise."
    )


def assumption(analysis: Analysis) -> str:
    dependence, blocks = analysis.prepared.roles.dependence, analysis.prepared.placement.blocks
    if dependence == "shared noise":
        return "the tests are correlated (measured on the same samples)"
    if analysis.steps(GlobalTest):
        return "the tests may be correlated"
    if blocks is not None:
        return f"rows depend on each other only within a {blocks}"
    return "neighbouring rows are linked" if dependence == "linkage" else "the rows are independent"


def null_claim(null: Null) -> str:
    return {
        "point": f"is {null.value:g}",
        "one-sided": f"is at {'least' if null.alternative == 'less' else 'most'} {null.value:g}",
        "interval": f"lies between {null.value - null.delta:g} and {null.value + null.delta:g}",
    }[null.kind]


def own_null(roles: Roles) -> str | None:
    """Of ready-made p-values, if the statistic beside them shows it."""
    return "there is no effect" if roles.meaning.consistency else None


def effect_name(roles: Roles, name: Naming) -> str:
    return "log of " * roles.meaning.is_ratio + name(roles.z)


def errors_and_law(roles: Roles, name: Naming) -> str:
    if roles.meaning.is_se_from_p and roles.meaning.own_p:
        return f"the standard errors that follow from it and {name(roles.meaning.own_p.name)}"
    errors = "that column as its statistic"
    if roles.t:
        errors = f"the standard errors {effect_name(roles, name)} / {name(roles.t)}"
    elif roles.has_errors:
        errors = f"the standard errors in {name(roles.se)}"
    if (
        roles.meaning.consistency
        and roles.meaning.own_p
        and (factor := roles.meaning.consistency.inflation) != 1
    ):
        errors += (
            f" (each chi-square divided by {factor:g}, as in {name(roles.meaning.own_p.name)})"
        )
    if roles.df is None:
        return f"{errors} and the normal distribution"
    if isinstance(roles.df, str):
        return f"{errors} and the t distribution (df: {name(roles.df)})"
    if not (roles.meaning.is_df_learned and roles.meaning.own_p):
        return f"{errors} and the t distribution (df: {roles.df:g})"
    df = (
        "each row's own"
        if roles.meaning.consistency and roles.meaning.consistency.df_varies
        else f"{roles.df:.4g}"
    )
    return f"{errors} and the t distribution (df: {df}, as {name(roles.meaning.own_p.name)} shows)"


def units(roles: Roles, null: Null, name: Naming) -> Iterator[str]:
    """One sentence, if there is a threshold."""
    size = null.delta or null.value
    if not size or roles.z is None:
        return
    if not roles.has_errors:
        yield "The threshold is in units of z, which are standard errors."
        return
    ratio = ""
    if not (null.delta and null.value) and abs(size) < 100:
        if roles.meaning.is_ratio:
            ratio = f": a ratio of {math.exp(size):.3g}"
        elif re.search("(?i)log_?2|^logfc$", roles.z):
            ratio = f": a {2 ** abs(size):.3g}-fold change" + ", if that is log2" * (
                "2" not in roles.z
            )
    yield f"The threshold is in the units of {effect_name(roles, name)}{ratio}."


def _other_units(roles: Roles, null: Null) -> Iterator[str]:
    """How to give a threshold in the trait's units, where it is in those of z."""
    if roles.z is None or roles.has_errors or not (null.delta or null.value):
        return
    how = "give the effects and their standard errors as --effect and --se, in place of --z"
    if roles.se is not None and roles.effect is not None:
        how = f"give {flag_with('--effect', roles.effect)} in place of --z"
    elif roles.se is not None:
        product = f"{quoted(roles.z)} times {quoted(roles.se)}"
        how = f"add a column of {product}, and give it as --effect in place of --z"
    elif roles.program and roles.program.effect:
        how = "leave out --z"
    yield f"For one in the trait's units, {how}."


def how_reached(analysis: Analysis) -> Iterator[str]:
    yield from _choices(analysis)
    yield from related_contrasts(analysis)
    tests = analysis.steps(GlobalTest)
    if n := sum((test.weighted_p or 0) > analysis.settings.alpha for test in tests):
        yield (
            f"The tested contrast shows no clear effect of its own{where(n, analysis)}. So what a "
            "related contrast points to could all be shared noise, and is not listed."
        )
    shifted = (run.result.bulk for run in analysis.runs if run.result.step(ShiftLimit))
    for side, n in Counter(bulk.side_name for bulk in shifted).items():
        yield (
            f"The z-scores are shifted to the {side} side{where(n, analysis)}, most likely by "
            f"the normalisation, so the weights do not favour any {side} effect."
        )
    if steps := analysis.steps(Denoising):
        n_added = sum(step.n_added for step in steps)
        worst = min(steps, key=lambda step: step.correlation)
        yield (
            f"The matrix added {n_added:,} to the {analysis.counts['n_rejected'] - n_added:,} that "
            f"the table alone gives. It reproduces the table's test of {worst.tested_term} "
            f"(r = {worst.correlation:.3f})."
        )


def related_contrasts(analysis: Analysis) -> Iterator[str]:
    sources = set[str | None]()
    for name, entries in list(analysis.contributions.items())[:_MAX_RELATED]:
        contributions = [contribution for contribution, _ in entries]
        runs = (run for run in analysis.runs if any(one.name == name for one in run.contributions))
        n_matched = sum(one.n_matched for one in contributions)
        matched = f"{n_matched:,} of {counted(sum(run.n_rows for run in runs), 'row')} matched"
        matched += f" in {len(entries):,} groups" * (len(entries) > 1)
        source = next((one.source for one in contributions if one.source), None)
        noise = "no signs, and no shared sample, as stated" if source else "not used"
        if known := [r for one in contributions if (r := one.noise_correlation) is not None]:
            noise = f"noise correlation {spanned(known, '.2f')}, {SOURCES[source]}"
        if overruled := [one for one in contributions if one.overruled is not None]:
            used = spanned([one.noise_correlation or 0 for one in overruled], ".2f")
            noise = (
                f"--overlap states a noise correlation of {overruled[0].overruled:g}, but the "
                f"z-scores show at least {used}, which was used"
            )
            noise += f" in {counted(len(overruled), 'group')}" * (len(entries) > 1)
        else:
            sources.add("none" if source == "stated" and not any(known) else source)
        yield f"Related contrast {name}: {matched}; {noise}."
    if (rest := len(analysis.contributions) - _MAX_RELATED) > 0:
        yield f"The summary has {counted(rest, 'further related contrast')}."
    if any(sources) and (without := analysis.without_related()):
        yield _what_borrowing_did(analysis.counts["n_rejected"], *without)
    if "estimated" in sources:
        yield "That estimate errs on the safe side: it counts shared effects as noise."
    if "none" in sources:
        yield "Assumed that the contrasts have no sample in common, which FDR control needs."


def _what_borrowing_did(n_ours: int, n_alone: int, n_gained: int) -> str:
    n_lost = max(n_alone - (n_ours - n_gained), 0)
    if not n_gained + n_lost:
        return f"Borrowing changed no verdict: without it there are {n_alone:,} too."
    outcome = "helped" if n_ours > n_alone else "gained nothing overall"
    return (
        f"Borrowing {outcome}: without it there would be {n_alone:,}. It added {n_gained:,} and "
        f"lost {n_lost:,}."
    )


def _choices(analysis: Analysis) -> Iterator[str]:
    """What the flags ask for needs no reason, nor does AdaPT on independent rows."""
    opening = "For the table alone, used" if analysis.steps(Denoising) else "Used"
    if limited := [run.result for run in analysis.runs if run.result.step(PointNullLimit)]:
        yield (
            f"{opening} {adapt_name(analysis)}{where(len(limited), analysis)}, limited to the rows "
            f"in which adaptive weighted BH finds an effect, because {limited[0].reason}."
        )
        if (level := limited[0].reveal_alpha) < analysis.settings.alpha:
            yield (
                f"The threshold was tested at FDR {level:g}, because Wald tests ignore the "
                "uncertainty of their standard errors."
            )
    by_name: dict[str, list[Result]] = {}
    for run in analysis.runs:
        if run.result.procedure != "adapt" and run.result.step(Choice):
            by_name.setdefault(procedure_name(run.result), []).append(run.result)
    for name, results in by_name.items():
        if name == "plain BH" and any(sum(r.outcome_counts[1:3]) for r in results if r.repairs):
            name += " on the repaired p-values"
        if estimates := [step.proportion for r in results if (step := r.step(NullProportion))]:
            name += f" (null proportion {spanned(estimates, '.2f')})"
        reason, *others = dict.fromkeys(result.reason for result in results)
        why = "; the summary has each one's reason" if others else f", because {reason}"
        yield f"{opening} {name}{where(len(results), analysis)}{why}."


def procedure_name(result: Result) -> str:
    estimate = result.step(NullProportion)
    if result.procedure != "adapt" and estimate and estimate.estimated_from == "rows":
        return "adaptive BH" if result.procedure == "bh" else "adaptive weighted BH"
    return PROCEDURE_NAMES[result.procedure]


def adapt_name(analysis: Analysis) -> str:
    return "AdaPT-GMM" if analysis.settings.model == "gmm" else "AdaPT with generalized masking"


def where(n: int, analysis: Analysis) -> str:
    """For what holds of n groups."""
    return "" if n == len(analysis.runs) else f" in {counted(n, 'group')}"


def losses(analysis: Analysis) -> Iterator[str]:
    counts = analysis.counts
    if n := counts["n_bh_only"]:
        line = f"{n:,} of BH's discoveries {'is' if n == 1 else 'are'} not among these"
        if counts["n_rejected"] < counts["n_rejected_bh"]:
            line += f"; the strongest: {', '.join(_strongest_lost(analysis))}"
        yield f"{line}."
    if analysis.own_counts() != (counts["n_rejected_bh"], counts["n_bh_only"]):
        yield from own_losses(analysis)


def own_losses(analysis: Analysis) -> Iterator[str]:
    """Against the table's own adjusted p-values."""
    found, lost = analysis.own_counts() or (0, 0)
    if lost:
        name, short = analysis.prepared.roles.adjusted, found - analysis.counts["n_rejected"]
        fewer = f"This is {short:,} fewer than {name} gives. " if short > 0 else ""
        verb = "is" if lost == 1 else "are"
        yield f"{fewer}{lost:,} of {name}'s discoveries {verb} not among these."


def _strongest_lost(analysis: Analysis) -> Iterator[str]:
    table, roles = analysis.prepared.table, analysis.prepared.roles
    found: list[tuple[float, int]] = []
    for run in analysis.runs:
        lost = run.result.bh_only[:_MAX_NAMED]
        found += zip(
            run.result.p[lost], run.table_rows(analysis.prepared)[lost].tolist(), strict=True
        )
    found = sorted(found)[:_MAX_NAMED]
    is_placed = bool(analysis.runs[0].group.hypotheses.origin.layout)
    id = variant_column(table, roles) if is_placed else roles.keys.id
    named = [name for name in (roles.keys.units, id) if name is not None and name in table.schema]
    columns = (named or identifiers(table, besides=[roles.keys.by]))[:1]
    names = cells_at(table, columns, np.array([row for _, row in found]))
    for p, row in found:
        name = next(filter(None, names[row]), f"row {row + 1:,}")
        yield f"{name[:40]} (p = {p:.2g})"


def describe_scan(analysis: Analysis) -> Iterator[str]:
    lambdas = [run.result.inflation.lambda_gc for run in analysis.runs if run.result.inflation]
    parts = [f"Lambda is {spanned(lambdas, '.2f')}."] if lambdas else []
    if factors := [step.factor for step in analysis.steps(GenomicControl)]:
        how = f"Each chi-square was divided by {spanned(factors, '.2f')}."
        parts.append("Any inflation counts as signal." if analysis.settings.inflation == 1 else how)
        if analysis.settings.inflation == "auto" and max(factors) >= MIN_LAMBDA:
            parts.append(
                "That corrects only uniform inflation; for population structure, use a mixed model."
            )
    counts = [analysis.n_genome_wide(run) for run in analysis.runs]
    if None not in counts and analysis.runs[0].group.hypotheses.origin.layout == "scan":
        loci = counted(sum(filter(None, counts)), "locus", "loci")
        opening = "The" if analysis.prepared.choices.null_fits_p else "For any effect, the"
        parts.append(
            f"{opening} threshold 5e-8 gives {loci}, clumped within {CLUMP_BASES // 1000} kb."
        )
    if parts:
        yield " ".join(parts)
    if (width := analysis.prepared.placement.locus_width) is None:
        return
    if analysis.prepared.choices.locus_width is None and width != USUAL_WIDTH:
        speed = "more slowly" if width > USUAL_WIDTH else "faster"
        yield f"LD decays {speed} than is usual in humans, so loci are {width:,} bases wide."
    if len(analysis.runs) == 1 and (run := analysis.runs[0]).result.units:
        found = np.flatnonzero(run.result.rejected)
        p = run.result.units.row_p[run.result.units.leads[found]]
        if len(best := np.argsort(p, kind="stable")[:_MAX_NAMED]):
            names = lead_names(analysis.prepared, run, found[best])
            leads = (f"{name[:40]} (p = {p:.2g})" for name, p in zip(names, p[best], strict=True))
            yield f"The strongest leads: {', '.join(leads)}."


def lead_names(prepared: Prepared, run: Run, loci: np.ndarray) -> list[str]:
    """Each one's rsID or other identifier, or else its position."""
    units, coordinates = run.result.units, run.group.hypotheses.grouping.positions
    assert units and prepared.placement.positions and coordinates is not None
    name, rows = variant_column(prepared.table, prepared.roles), run.table_rows(prepared)[loci]
    cells = cells_at(prepared.table, [] if name is None else [name], rows)
    places = map(prepared.placement.positions.name, coordinates[units.leads[loci]].tolist())
    return [
        next((cell for cell in cells[row] if cell and cell not in (".", "NA")), place)
        for row, place in zip(rows.tolist(), places, strict=True)
    ]
