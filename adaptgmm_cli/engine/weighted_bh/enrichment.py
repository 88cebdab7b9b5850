"""Weights in proportion to the rate of hits: log w(x) = log prior(x) + sum of g_j(x_j).

The g_j are fitted by a ridge Poisson regression of the hits of weighted BH, with the weights as
exposure. A row with more weight is likelier to be a hit, so the hits are found again after each
step, until the weights settle. At that point each stratum's share of the weight equals its share
of the hits. If the p-values' tail is a power law, F(t | x) = c(x) t^a, no other weights find more.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from ..arrays import Floats, Ints
from ..arrays.chunked import by_chunks
from .training import MIN_HITS, FoldSample, WeightingData

# Set by hand on benchmarks.loci; benchmarks.constants shows what each is worth.
SHARPNESS = 2.0  # the slope, in log p, of the step from miss to hit
FADING = 0.15  # A hit far beyond the cut-off needs no weight, and fades at this rate.

MAX_LOG_WEIGHT = 50.0  # either way; it keeps exp finite and above 0

# Set by hand, for speed.
ROUNDS = 8  # of Newton's method
MAX_STEP = 2.0  # No step changes a row's log weight by more than this.
SETTLED_STEP = 0.1  # The fit ends once every change is smaller.
# Source of the rest: set by hand on benchmarks.loci; benchmarks.constants shows what each is worth.
PRIOR_SDS = np.array([0.15, 0.3, 0.6, 1.2, 2.4])  # A covariate's coefficients may have these s.d.s.
DECISIVE_EVIDENCE = 10.0  # From this log Bayes factor on, the prior widens in proportion.
MAX_WIDENING = 3.0
MAX_UNIFORM_WEIGHT = 0.5  # the share that is spread evenly
MAX_UNSEEN_BLOCKS = 4  # hits in an unseen block that the even share allows for


@dataclass(frozen=True)
class Hits:
    """`observed` is over the promising rows and `expected` over the background. Sums agree."""

    observed: Floats
    expected: Floats  # if hits fell in proportion to the weights
    blocks: Ints  # of the promising rows and then of the background, numbered from 0

    @cached_property
    def by_block(self) -> Floats:
        sums = np.bincount(self.blocks[: len(self.observed)], self.observed, self.blocks.max() + 1)
        return sums.astype(np.float64)

    @property
    def n_blocks(self) -> float:
        """Kish's effective number of blocks, (sum h)^2 / sum h^2, for h hits in each."""
        return float(self.observed.sum() ** 2 / (self.by_block @ self.by_block))

    def score_test(self, table: Floats, codes: Ints) -> tuple[Floats, Floats, float]:
        """The score U = X' (o - e) and the information X' diag((o + e) / 2) X of centred columns
        X, for observed and expected hits o and e; and the design effect, which divides both.
        A row's columns are those of its code in the table.

        That is the trace of U's cluster-robust variance, with blocks as clusters, over the trace of
        the information. It is measured for each covariate: one that varies within blocks, such as
        distance, can be learned from a few blocks, and one with a value for each block cannot.
        """
        from scipy.sparse import coo_array

        total, n = self.observed.sum(), self.n_blocks
        observed = np.bincount(codes[: len(self.observed)], self.observed, len(table))
        expected = np.bincount(codes[len(self.observed) :], self.expected, len(table))
        table = table - expected @ table / total
        score, information = observed @ table, (table.T * (observed + expected)) @ table / 2
        residuals, shares = np.append(self.observed, -self.expected), self.by_block / total
        by_block = coo_array((residuals, (self.blocks, codes)), (len(shares), len(table))) @ table
        # The sum over the blocks of |their score - their share of the whole score|^2.
        squares = np.vdot(by_block, by_block) - 2 * shares @ by_block @ score
        measured = (squares + (shares @ shares) * (score @ score)) / (np.trace(information) + 1e-12)
        # It is shrunk, with the weight of one block, towards the worst case: the hits in a block.
        return score, information, float((n * measured + total / n) / (n + 1))


def find_hits(sample: FoldSample, blocks: Ints, log_weights: Floats, alpha: float) -> Hits:
    """A smooth form of weighted BH. A hypothesis whose weighted p is e^-d times the cut-off counts
    as expit(SHARPNESS d) / (1 + FADING log(1 + e^d)) hits. A unit's hit is shared among its rows in
    proportion to w / p."""
    n, n_hypotheses = len(sample.p), sample.exposure.sum()
    weights = np.exp(np.maximum(log_weights - log_weights.max(), -MAX_LOG_WEIGHT))
    weights *= n_hypotheses / (weights[n:] @ sample.exposure)
    starts = np.cumsum(sample.n_rows) - sample.n_rows
    shares = weights[:n] / sample.p
    strength = np.add.reduceat(shares, starts)  # about 1 / (the hypothesis's weighted p)

    order = np.argsort(-strength)
    counts = np.cumsum(sample.sampling_weights[order])
    n_found = counts[strength[order] * alpha * counts >= n_hypotheses].max(initial=MIN_HITS)
    margin = np.log(strength * alpha * n_found / n_hypotheses)
    hit = expit(SHARPNESS * margin) / (1 + FADING * np.logaddexp(0, margin)) + 1e-12

    # A block with k hits counts as the root of k, or the longest runs of LD would decide alone.
    block = blocks[starts]
    counted = hit * sample.sampling_weights / np.sqrt(np.maximum(np.bincount(block, hit), 1))[block]
    observed = shares * np.repeat(counted / strength, sample.n_rows)
    return Hits(observed, weights[n:] * sample.exposure * (observed.sum() / n_hypotheses), blocks)


@dataclass(frozen=True)
class EffectPrior:
    least_evidence: float  # the log Bayes factor that a covariate needs
    least_sd: float
    least_widening: float


# Set by hand on benchmarks.loci; benchmarks.constants shows what the second is worth.
# A covariate of rows needs evidence, and gets the prior that fits it best.
FOR_ROWS = EffectPrior(1.0, 0.0, 1.0)
# At first a unit's hit is shared among the rows in LD with the causal one, which hides most of a
# covariate's effect. Later rounds move it to the rows with weight, so units get a wider prior.
FOR_UNITS = EffectPrior(0.0, 0.6, 2.0)


@dataclass(frozen=True)
class SplineTerm:
    """A covariate, as the other folds' hits judge it."""

    table: Floats  # shape (levels, columns)
    codes: Ints  # of the sample's rows
    evidence: float
    penalty: float


@dataclass(frozen=True)
class LogLinear:
    effects: Mapping[int, Floats]  # by term: what each of its levels adds to the log weight

    def __call__(self, data: WeightingData, rows: Ints) -> Floats:
        def weigh(chunk: slice) -> Floats:
            some, prior = rows[chunk], data.prior
            total: Any = 0.0 if prior is None else prior.values.take(some).astype(np.float64)
            for j, effect in self.effects.items():
                total = total + effect.take(data.terms[j].codes(some))
            return np.exp(np.clip(total, -MAX_LOG_WEIGHT, MAX_LOG_WEIGHT))

        return by_chunks(weigh, len(rows), np.float64)


@dataclass(frozen=True)
class FoldFit:
    function: LogLinear | None  # gives weights on any scale; None if nothing was learned
    uniform_weight: float  # that every row gets, so that an overwhelming hit is found anywhere
    model: dict[str, Any]  # as JSON


def learn(data: WeightingData, sample: FoldSample, alpha: float) -> FoldFit:
    rows = np.append(sample.promising, sample.background)
    blocks = np.unique(data.blocks[rows], return_inverse=True)[1]
    prior = np.zeros(len(rows)) if data.prior is None else data.prior.values[rows].astype(float)
    hits = find_hits(sample, blocks, prior, alpha)
    effect_prior = FOR_ROWS if data.units is None else FOR_UNITS
    terms, evidence = {}, {}
    for j, candidate in enumerate(data.terms):
        term = _judge(candidate.basis, candidate.codes(rows), hits, effect_prior)
        evidence[candidate.name] = round(term.evidence, 1)
        if term.evidence > effect_prior.least_evidence:
            terms[j] = term
    uniform_weight = _uniform_weight(data, hits)
    model = _describe(data, terms, evidence)
    if not terms:
        return FoldFit(None if data.prior is None else LogLinear({}), uniform_weight, model)

    columns = np.column_stack([term.table.take(term.codes, axis=0) for term in terms.values()])
    widths = [term.table.shape[1] for term in terms.values()]
    penalties = np.repeat([term.penalty for term in terms.values()], widths)
    fit = np.zeros(len(penalties))
    for _ in range(ROUNDS):
        hits = find_hits(sample, blocks, prior + columns @ fit, alpha)
        step, length = _step(hits, columns, penalties, fit)
        fit += step / max(length / MAX_STEP, 1)
        if length < SETTLED_STEP:
            break
    parts = np.split(fit, np.cumsum(widths, dtype=int))
    effects = {}
    for (j, term), part in zip(terms.items(), parts, strict=False):
        # The fit leaves the weights' scale free, and with hardly a hit it can drift far from 1.
        effect = data.terms[j].shrinkage * (term.table @ part)
        effects[j] = effect - effect.take(term.codes).mean()
    return FoldFit(LogLinear(effects), uniform_weight, model)


def _uniform_weight(data: WeightingData, hits: Hits) -> float:
    """u / B, and at most 1/2, for hits in B effective blocks.

    After B blocks, the chance that the next one has its hits where none was seen is about 1 / B
    (Laplace's rule of succession). So u is 1; but where rows are tested with no prior, such a block
    would lose all its hits, and u is the typical number of those.
    """
    unseen = 1.0
    if data.units is None and data.prior is None:
        per_block = (hits.observed.sum() / hits.n_blocks) ** 2  # k hits are counted as sqrt(k)
        unseen = float(np.clip(per_block, 1, MAX_UNSEEN_BLOCKS))
    return min(unseen / hits.n_blocks, MAX_UNIFORM_WEIGHT)


def _judge(table: Floats, codes: Ints, hits: Hits, prior: EffectPrior) -> SplineTerm:
    """The approximate log Bayes factor of Wakefield (2009), for coefficients from N(0, v I):

        1/2 sum over j of [ v U_j^2 / (1 + v I_j) - log(1 + v I_j) ].

    I_j are the eigenvalues of the information, and U_j is the score along each eigenvector; both
    are divided by the design effect. The best v on a grid sets the ridge penalty.
    """
    score, information, design_effect = hits.score_test(table, codes)
    sizes, axes = np.linalg.eigh(information / design_effect)
    variances = PRIOR_SDS[:, None] ** 2
    narrowing = 1 + variances * np.maximum(sizes, 0)
    gains = (score @ axes / design_effect) ** 2 * variances / narrowing
    evidence = (gains - np.log(narrowing)).sum(axis=1) / 2
    # A score test at even weights understates a large effect, so a decisive one gets a wider prior.
    widening = np.clip(evidence.max() / DECISIVE_EVIDENCE, prior.least_widening, MAX_WIDENING)
    sd = widening * max(PRIOR_SDS[evidence.argmax()], prior.least_sd)
    return SplineTerm(table, codes, float(evidence.max()), design_effect / sd**2)


def _step(hits: Hits, columns: Floats, penalties: Floats, fit: Floats) -> tuple[Floats, float]:
    """Newton's step (X' diag(e) X + P)^-1 (X' (o - e) - P b), for centred columns X, observed and
    expected hits o and e, and penalties P; and the most that it changes a row's log weight."""
    n, total = len(hits.observed), hits.expected.sum()
    mean = hits.expected @ columns[n:] / total
    scaled = columns[n:] * np.sqrt(hits.expected)[:, None]
    curvature = scaled.T @ scaled - total * np.outer(mean, mean) + np.diag(penalties)
    step = np.linalg.solve(curvature, hits.observed @ columns[:n] - total * mean - penalties * fit)
    return step, float(np.abs(columns @ step - mean @ step).max())


def _describe(
    data: WeightingData, terms: dict[int, SplineTerm], evidence: dict[str, float]
) -> dict[str, Any]:
    described = ", ".join(data.terms[j].name for j in terms)
    parts = [f"log-linear rate of hits on {described}"] if terms else []
    names = [data.terms[j].levels.name for j in terms]
    if data.prior is not None:
        parts.append(f"prior weights from {data.prior.name}")
        names.append(data.prior.name)
    return {
        "model": "enrichment",
        "description": "; ".join(parts) or "even weights, as no covariate helped",
        "covariates": list(dict.fromkeys(names)),
        "evidence": evidence,
        "candidates": [],
    }
