"""Covariates that give away the outcome, as their names or the columns beside them show. The engine
judges their values against the p-values."""

import re
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np
import polars as pl

from ...engine.arrays import Floats
from ...engine.covariates import Covariate
from ...engine.diagnostics.shared_samples import check_statistics
from ...engine.inputs import Hypotheses
from ...engine.notices import Notice, PossibleLeak, UnusableDataError
from ...engine.pvalues.printed import printed_p
from ...errors import quoted
from ...producers.producer import Producer, matching
from ...tables.table import Table
from ..cells import as_label, sampled_numbers
from ..choices import flag_with
from ..columns.names import Kind, hint_of, kind_of, words_of
from ..columns.roles import Roles
from ..columns.wide import contrasts_in, of_other_contrasts
from ..covariates import CovariateRole
from ..directions import read_directions
from ..findings import Findings
from ..reading import Reading

# Given t, a standard error estimated on few degrees of freedom is small where |t| is large.
FEW_DF = 30
_TERSE_STATISTICS = ("t", "B", "F", "LR")
_CONTROL = r"(?i)non.?target|control|ctrl|^NTC|no_current|intergenic|safe"
_FEWEST_CONTROLS = 10  # With fewer control rows, a screen is not warned of.

_MOST_COLUMNS = 60  # At most so many columns are searched for one group's values.
_SEARCHED_ROWS = 500  # They are searched on at most so many rows.
_FEWEST_ROWS = 50  # With fewer rows, nothing can be told.
_MISFIT = 0.15  # Two means give the effect if they typically miss it by a smaller share.
_FEWEST_SAMPLES = 4  # It takes so many like columns to be taken for samples.
_ALIKE = 0.7  # Two columns are alike from this rank correlation on.
_LEAN = 0.25  # A sample leans if its offset has this rank correlation with the effect.

_MOST_JUDGED_ROWS = 200_000  # Another contrast's effects are judged on so many rows.

_DISTANCES = ("tss_dist*", "dist*_tss", "start_distance")
_STUDY_WORD = re.compile(r"z|(neg|minus|m|n)?(log10)?p(v|vals?|values?)?", re.IGNORECASE)


def leak_reason(table: Table, roles: Roles, column: str, annotated: bool = False) -> str | None:
    """What the column is, if it must not be a covariate."""
    kind = kind_of(column)
    if annotated and kind in (None, Kind.P, Kind.LOG_P):
        return None  # the engine checks whether another study shares samples
    if kind:
        return str(kind)
    if column in (roles.tested, roles.sign):
        return "the column that is tested"
    if column.lower() == "z" and not (table.find("x") and table.find("y")):
        return "a z-score"
    source = roles.producer
    if source is None:
        return None
    if column in matching(table, source.group_means + source.group_counts):
        return "one group's values"
    outcomes = source.p + source.neglog10_p + source.adjusted + source.effect + source.t
    if column in matching(table, outcomes + source.leaks):
        return f"a part of {source.name}'s result"
    is_vetted = column in matching(table, source.covariates)
    return "one group's values" if not is_vetted and _names_a_group(table, source, column) else None


def _names_a_group(table: Table, producer: Producer, column: str) -> bool:
    """As MSstats' `normal` does in the label `tumour-normal`, or DEXSeq's `b` in log2fold_b_a."""
    labels = [name.partition("_")[2] for name in matching(table, ("log2fold_*",))]
    for name in matching(table, producer.contrast):
        first_rows = table.frame.head(1000).select(as_label(table, name).drop_nulls().unique())
        labels.extend(first_rows.collect().to_series())
    side = rf"{re.escape(column)}( vs |[-_/]).+|.+( vs |[-_/]){re.escape(column)}"
    return any(re.fullmatch(side, label) for label in labels)


def check_leaks(table: Table, roles: Roles, allow: bool) -> list[Notice]:
    reasons = {
        role.column: leak_reason(table, roles, role.column, role.annotated)
        for role in roles.covariates
        if not role.picked
    }
    return [_leak(column, reason, allow) for column, reason in reasons.items() if reason]


def check_contrasts_as_covariates(table: Table, roles: Roles) -> list[Notice]:
    """The contrasts of one table of genes nearly always share samples."""
    if roles.contrast is None or roles.dependence != "shared noise":
        return []
    labels = of_other_contrasts(table, roles.contrast)
    bare = {name: rest for one in contrasts_in(table) for name, rest in one.bare.items()}
    return [
        PossibleLeak(
            "null_depends_on_covariate",
            f"Covariate {quoted(name)} is a result of another contrast. If the two share samples, "
            f"the FDR may be far too high. Give {flag_with('--related', labels[name])} instead.",
            covariates=(name,),
        )
        for name in (role.column for role in roles.covariates if not role.annotated)
        if name in labels and (hint_of(bare[name]) or bare[name] in _TERSE_STATISTICS)
    ]


def check_se_leak(roles: Roles, df: float, allow: bool) -> list[Notice]:
    """`df` is the typical number of degrees of freedom."""
    reason = f"a standard error estimated on {df:g} degrees of freedom"
    return [
        _leak(role.column, reason, allow)
        for role in roles.covariates
        if df < FEW_DF and role.column == roles.se and not role.annotated
    ]


def _leak(column: str, reason: str, allow: bool) -> Notice:
    finding = f"The covariate {quoted(column)} is {reason}, so it gives away the outcome"
    if allow:
        return Notice("covariate_leak", f"{finding}, and the FDR may not hold.")
    remedy = "Leave it out, or give another contrast to --related (--allow-leak overrides this)."
    raise UnusableDataError(Notice("covariate_leak", f"{finding}. {remedy}"))


def check_controls(table: Table, roles: Roles) -> list[Notice]:
    """A screen's controls have null p-values of their own kind. Their number of guides singles
    them out, and so does a gene's property that they lack."""
    if not (roles.producer and roles.producer.guide_counts and roles.covariates):
        return []
    counts = matching(table, roles.producer.guide_counts)
    if names := tuple(role.name for role in roles.covariates if role.column in counts):
        finding, remedy = f"{quoted(names[0])} counts guides, and so singles", "Leave it out."
    elif roles.id and sum(table.over_parts(partial(_n_controls, roles.id))) >= _FEWEST_CONTROLS:
        finding, remedy = "The covariates may single", "Remove the non-targeting rows first."
    else:
        return []
    message = f"{finding} out a screen's controls, which may then be discoveries. {remedy}"
    return [PossibleLeak("null_depends_on_covariate", message, covariates=names)]


def _n_controls(name: str, table: Table) -> int:
    is_control = as_label(table, name).str.contains(_CONTROL)
    return int(table.frame.select(is_control.sum()).collect().item())


def check_group_values(table: Table, roles: Roles) -> list[Notice]:
    """Alone, such a column leaks only in part, so it is warned of. The engine refuses both."""
    named = [r.column for r in roles.covariates if not (r.picked or r.annotated or r.categorical)]
    partners = one_group_columns(table, roles) if named else {}
    return [
        Notice(
            "one_group_covariate",
            f"The covariate {quoted(name)} holds one group's values: its difference from "
            f"{quoted(partners[name])} follows {quoted(roles.effect)}. It shares that group's "
            "noise, so the FDR may not hold. Use a mean over all samples instead.",
        )
        for name in named
        if name in partners
    ]


def one_group_columns(table: Table, roles: Roles) -> dict[str, str]:
    """The groups' means and the single samples, each with a column of the other group."""
    if roles.effect is None:
        return {}
    names = [name for name in table.columns if hint_of(name) is None][:_MOST_COLUMNS]
    numbers = sampled_numbers(table, [*names, roles.effect])
    effects = numbers.pop(roles.effect, np.zeros(0))
    rows = np.flatnonzero(np.isfinite(effects) & (effects != 0))
    rows = rows[:: 1 + len(rows) // _SEARCHED_ROWS]
    if len(rows) < _FEWEST_ROWS:
        return {}
    columns = {name: column[rows] for name, column in numbers.items()}
    with np.errstate(all="ignore"):
        return _samples(columns, effects[rows]) | _means(columns, effects[rows])


def _means(columns: dict[str, Floats], effects: Floats) -> dict[str, str]:
    """The two columns whose difference or log ratio is the effect."""
    misfits = {}
    for scale in (np.positive, np.log2, np.log):
        values = {name: scale(column) for name, column in columns.items()}
        for a, b in combinations(values, 2):
            misfits[a, b, scale] = _misfit(values[a] - values[b], effects)
    best = min(misfits, key=misfits.__getitem__, default=None)
    return {best[0]: best[1], best[1]: best[0]} if best and misfits[best] < _MISFIT else {}


def _samples(columns: dict[str, Floats], effects: Floats) -> dict[str, str]:
    """Among columns that rank the rows alike, those that lean to one side of the effect.

    A mean over all samples leans a little if the groups differ in size, but it lies far nearer to
    the middle of the columns than a sample does.
    """
    names = np.array([name for name, column in columns.items() if np.isfinite(column).mean() > 0.8])
    if len(names) < _FEWEST_SAMPLES:
        return {}
    ranks = np.array([_centred_ranks(columns[name]) for name in names])
    alike = ranks @ ranks.T > _ALIKE
    family = alike[alike.sum(axis=1).argmax()]
    if family.sum() < _FEWEST_SAMPLES:
        return {}
    names, offsets = names[family], ranks[family] - ranks[family].mean(axis=0)
    distances = np.linalg.norm(offsets, axis=1)
    leans = np.array([_centred_ranks(offset) for offset in offsets]) @ _centred_ranks(effects)
    is_sample = distances > 0.6 * np.median(distances)
    up, down = is_sample & (leans > _LEAN), is_sample & (leans < -_LEAN)
    highest, lowest = str(names[leans.argmax()]), str(names[leans.argmin()])
    return dict.fromkeys(names[up].tolist(), lowest) | dict.fromkeys(names[down].tolist(), highest)


def _centred_ranks(values: Floats) -> Floats:
    """Of length 1, so that a product of two is their rank correlation. A gap counts as typical."""
    ranks = pl.Series(values, nan_to_null=True).rank().cast(pl.Float64).to_numpy()
    ranks = np.nan_to_num(ranks - np.nanmean(ranks))
    return ranks / (np.linalg.norm(ranks) or 1)


def _misfit(differences: Floats, effects: Floats) -> float:
    usable = np.isfinite(differences)
    if np.count_nonzero(usable) < _FEWEST_ROWS:
        return np.inf
    differences, effects = differences[usable], effects[usable]
    side = np.sign(np.sign(differences) @ np.sign(effects))
    return float(np.median(np.abs(side * differences / effects - 1)))


def check_other_contrasts(reading: Reading, roles: Roles, h: Hypotheses) -> Hypotheses:
    """The covariates that were judged here are no longer marked for the engine to judge."""
    named = tuple(covariate for covariate in h.covariates if covariate.is_statistic)
    if not named or h.z is not None or h.sign is not None:
        return h
    columns = [role.column for role in roles.covariates]
    if (signs := read_directions(reading.table, roles, h, Findings(), columns)) is None:
        return h
    rows = np.flatnonzero(reading.status.tested)
    some = replace(h, sign=signs, covariates=named).take(
        rows[:: 1 + len(rows) // _MOST_JUDGED_ROWS]
    )
    reading.findings.warnings += check_statistics(some, np.arange(len(some)), printed_p(some), ())
    return replace(h, covariates=tuple(replace(c, is_statistic=False) for c in h.covariates))


def mark_covariates(
    table: Table, roles: Roles, covariates: dict[CovariateRole, Covariate], is_genetic: bool
) -> dict[CovariateRole, Covariate]:
    distances = matching(table, (roles.producer.distance if roles.producer else ()) + _DISTANCES)

    def marked(role: CovariateRole, covariate: Covariate) -> Covariate:
        if covariate.categorical:
            return covariate
        if role.column in distances:
            return replace(covariate, is_distance=True, is_vetted=True)
        if role.annotated:
            from_study = _is_named_so(role.column) or (is_genetic and _looks_like_p(covariate))
        else:
            from_study = is_genetic and not role.picked and _is_named_so(role.column)
        return replace(
            covariate,
            from_study=from_study,
            is_vetted=role.picked,
            is_statistic=_is_named_as_statistic(role.column),
        )

    return {role: marked(role, covariate) for role, covariate in covariates.items()}


def _is_named_so(name: str) -> bool:
    words = re.split(r"[\W_]+", name)
    return kind_of(name) in (Kind.P, Kind.LOG_P) or any(map(_STUDY_WORD.fullmatch, words))


def _is_named_as_statistic(name: str) -> bool:
    return hint_of(name) in (Kind.T, Kind.STATISTIC, Kind.EFFECT) or "t" in words_of(name)


def _looks_like_p(covariate: Covariate) -> bool:
    """Whether the values, read as p or -log10 p, are about uniform above 0.2. Only a name marks
    z-scores, since any standardised score would look like them."""
    rows = np.arange(0, len(covariate.values), 1 + len(covariate.values) // 100_000)
    if (covariate.values[rows] < 0).any():
        return False
    p = covariate.as_p(rows)
    counts = np.histogram(p[~np.isnan(p)], 8, (0.2, 1))[0]
    return bool(counts.min() > 0.7 * counts.max() > 0.02 * np.count_nonzero(~np.isnan(p)))
