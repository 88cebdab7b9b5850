"""Where a sample's hits lie under given weights, and how sure we can be of a pattern in them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..arrays import Floats, Ints
from .training import FEWEST_HITS, FoldSample

# Source: set by hand on benchmarks.loci; benchmarks.constants shows what each is worth.
SHARPNESS = 2.0  # of the step from miss to hit, in log p
FADING = 0.15  # a hit far beyond the cut-off needs no weight, and so counts for less


@dataclass(frozen=True)
class Hits:
    """`observed` is over the promising rows and `expected` over the background. Sums agree."""

    observed: Floats
    expected: Floats  # if hits fell in proportion to the weights
    blocks: Ints  # of the promising rows and then of the background, numbered from 0

    @property
    def by_block(self) -> Floats:
        sums = np.bincount(self.blocks[: len(self.observed)], self.observed, self.blocks.max() + 1)
        return sums.astype(np.float64)

    @property
    def n_blocks(self) -> float:
        """Kish's effective number of blocks, (sum h)^2 / sum h^2, for h hits in each."""
        return float(self.observed.sum() ** 2 / (self.by_block @ self.by_block))

    def centred(self, columns: Floats) -> tuple[Floats, Floats]:
        """Less the expected hit's values: the promising rows', and the background's."""
        n = len(self.observed)
        columns = columns - self.expected @ columns[n:] / self.expected.sum()
        return columns[:n], columns[n:]

    def score_test(self, columns: Floats) -> tuple[Floats, Floats, float]:
        """The score U = X' (o - e) and the information X' diag((o + e) / 2) X of centred columns
        X, for observed and expected hits o and e; and the design effect, which divides both.

        That is the trace of U's cluster-robust variance, with blocks as clusters, over the trace of
        the information. It is measured for each covariate: one that varies within blocks, such as
        distance, can be learned from a few blocks, and one with a value for each block cannot.
        """
        from scipy.sparse import csr_array

        promising, background = self.centred(columns)
        score = self.observed @ promising
        information = (promising.T * self.observed) @ promising / 2
        information += (background.T * self.expected) @ background / 2
        residuals = np.append(self.observed, -self.expected)
        adder = csr_array((residuals, (self.blocks, np.arange(len(residuals)))))
        total, n = self.observed.sum(), self.n_blocks
        spread = adder @ np.vstack([promising, background]) - np.outer(self.by_block / total, score)
        measured = (spread**2).sum() / (np.trace(information) + 1e-12)
        # It is shrunk, with the weight of one block, towards the worst case: the hits in a block.
        return score, information, float((n * measured + total / n) / (n + 1))


def find_hits(sample: FoldSample, blocks: Ints, log_weights: Floats, alpha: float) -> Hits:
    """A smooth form of weighted BH. A hypothesis whose weighted p is e^-d times the cut-off counts
    as expit(SHARPNESS d) / (1 + FADING log(1 + e^d)) hits. A unit's hit is shared among its rows in
    proportion to w / p."""
    n, n_hypotheses = len(sample.p), sample.exposure.sum()
    weights = np.exp(np.maximum(log_weights - log_weights.max(), -50))
    weights *= n_hypotheses / (weights[n:] @ sample.exposure)
    starts = np.cumsum(sample.n_rows) - sample.n_rows
    shares = weights[:n] / sample.p
    strength = np.add.reduceat(shares, starts)  # about 1 / (the hypothesis's weighted p)

    order = np.argsort(-strength)
    counts = np.cumsum(sample.sampling_weights[order])
    n_found = counts[strength[order] * alpha * counts >= n_hypotheses].max(initial=FEWEST_HITS)
    margin = np.log(strength * alpha * n_found / n_hypotheses)
    hit = expit(SHARPNESS * margin) / (1 + FADING * np.logaddexp(0, margin)) + 1e-12

    # A block with k hits counts as the root of k, or the longest runs of LD would decide alone.
    block = blocks[starts]
    counted = hit * sample.sampling_weights / np.sqrt(np.maximum(np.bincount(block, hit), 1))[block]
    observed = shares * np.repeat(counted / strength, sample.n_rows)
    return Hits(observed, weights[n:] * sample.exposure * (observed.sum() / n_hypotheses), blocks)
