"""Weights in proportion to the rate of hits, which is fitted as a sum of the covariates' effects.

More weight brings more hits, so the fit is repeated until the two agree. Where the p-values' tail
is a power law, those are the weights that find the most.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from .hits import Hits, find_hits
from .terms import level_columns
from .training import FoldFit, FoldSample, Formula, WeightedRows

ROUNDS = 8
LONGEST_STEP, SETTLED_STEP = 2.0, 0.1  # in any row's log weight
SPREADS = np.array([0.15, 0.3, 0.6, 1.2, 2.4])  # the priors that a covariate's effects may have
DECISIVE_EVIDENCE, MOST_WIDENING = 10.0, 3.0
PRIOR_POWER_SPREAD = 0.3
LEAST_EVEN_SHARE, MOST_EVEN_SHARE = 0.01, 0.5
MOST_SURPRISES = 4


@dataclass(frozen=True)
class EffectPrior:
    least_evidence: float  # the log Bayes factor that a covariate needs
    least_spread: float
    least_widening: float


# At first a unit's hit is shared among rows in LD with the causal one, which hides most of a
# covariate's worth. Later rounds draw it back to the rows with weight, if given the room.
FOR_ROWS, FOR_UNITS = EffectPrior(1.0, 0.0, 1.0), EffectPrior(0.0, 0.6, 2.0)


@dataclass(frozen=True)
class SplineTerm:
    """A covariate, as the other folds' hits judge it."""

    table: Floats  # shape (levels, columns)
    columns: Floats  # on the sample's rows
    evidence: float
    penalty: float


def learn(data_rows: WeightedRows, sample: FoldSample, held_out: Ints, alpha: float) -> FoldFit:
    rows = np.append(sample.promising, sample.background)
    blocks = np.unique(data_rows.blocks[rows], return_inverse=True)[1]
    prior = (
        np.zeros(len(rows))
        if data_rows.prior is None
        else data_rows.prior.values[rows].astype(float)
    )
    hits = find_hits(sample, blocks, prior, alpha)
    effect_prior = FOR_ROWS if data_rows.units is None else FOR_UNITS
    terms, evidence = {}, {}
    for j, levels in enumerate(data_rows.covariates):
        term = _judge(level_columns(levels), levels.codes[rows], hits, effect_prior)
        evidence[levels.name] = round(term.evidence, 1)
        if term.evidence > effect_prior.least_evidence:
            terms[j] = term
    uniform_weight = _uniform_weight(data_rows, hits)
    model = _describe(data_rows, terms, evidence)
    if not terms and data_rows.prior is None:
        return FoldFit(None, uniform_weight, model)

    # The last column raises the prior weights to a power. Without a prior it is 0.
    columns = np.column_stack([*(term.columns for term in terms.values()), prior])
    widths = [term.table.shape[1] for term in terms.values()]
    penalties = np.append(
        np.repeat([term.penalty for term in terms.values()], widths),
        hits.score_test(prior[:, None])[2] / PRIOR_POWER_SPREAD**2,
    )
    fit = np.zeros(len(penalties))
    for _ in range(ROUNDS):
        hits = find_hits(sample, blocks, prior + columns @ fit, alpha)
        step, length = _step(hits, columns, penalties, fit)
        fit += step / max(length / LONGEST_STEP, 1)
        if length < SETTLED_STEP:
            break
    parts = np.split(fit, np.cumsum(widths, dtype=int))
    effects = {j: term.table @ part for (j, term), part in zip(terms.items(), parts, strict=False)}
    formula = Formula(effects, 1 + fit[-1])
    return FoldFit(formula.weights(data_rows, held_out), uniform_weight, model, formula=formula)


def _uniform_weight(data_rows: WeightedRows, hits: Hits) -> float:
    """As if one more block had hits where none is expected. Where a block holds many of the rows'
    hits, such a block would lose them all, so it counts as several unless a prior backs the fit."""
    surprises = 1.0
    if data_rows.units is None and data_rows.prior is None:
        per_block = (hits.observed.sum() / hits.n_blocks) ** 2  # k hits are seen as the root of k
        surprises = float(np.clip(per_block, 1, MOST_SURPRISES))
    return min(LEAST_EVEN_SHARE + surprises / hits.n_blocks, MOST_EVEN_SHARE)


def _judge(table: Floats, codes: Ints, hits: Hits, effect_prior: EffectPrior) -> SplineTerm:
    columns = table[codes]
    score, information, design_effect = hits.score_test(columns)
    sizes, axes = np.linalg.eigh(information / design_effect)
    variances = SPREADS[:, None] ** 2
    narrowing = 1 + variances * np.maximum(sizes, 0)
    gains = (score @ axes / design_effect) ** 2 * variances / narrowing
    evidence = (gains - np.log(narrowing)).sum(axis=1) / 2
    # A test at even weights understates a large effect, so a decisive one gets more room.
    widening = np.clip(
        evidence.max() / DECISIVE_EVIDENCE, effect_prior.least_widening, MOST_WIDENING
    )
    spread = widening * max(SPREADS[evidence.argmax()], effect_prior.least_spread)
    return SplineTerm(table, columns, float(evidence.max()), design_effect / spread**2)


def _step(hits: Hits, columns: Floats, penalties: Floats, fit: Floats) -> tuple[Floats, float]:
    """One of Newton's, for a ridge Poisson regression of the hits; and the most that it changes a
    row's log weight."""
    n, total = len(hits.observed), hits.expected.sum()
    mean = hits.expected @ columns[n:] / total
    scaled = columns[n:] * np.sqrt(hits.expected)[:, None]
    curvature = scaled.T @ scaled - total * np.outer(mean, mean) + np.diag(penalties)
    step = np.linalg.solve(curvature, hits.observed @ columns[:n] - total * mean - penalties * fit)
    return step, float(np.abs(columns @ step - mean @ step).max())


def _describe(
    data_rows: WeightedRows, terms: dict[int, SplineTerm], evidence: dict[str, float]
) -> dict[str, Any]:
    names = [data_rows.covariates[j].name for j in terms]
    parts = [f"log-linear rate of hits on {', '.join(names)}"] if names else []
    if data_rows.prior is not None:
        parts.append(f"prior weights that fall with {data_rows.prior.name}")
        names = list(dict.fromkeys([*names, data_rows.prior.name]))
    return {
        "model": "enrichment",
        "description": "; ".join(parts) or "even weights, as no covariate helped",
        "covariates": names,
        "evidence": evidence,
        "candidates": [],
    }
