"""Does another study, whose p-values are a covariate, share samples with this one?

If so, the two studies' null z's are correlated, and the covariate points to our own noise. A
correlation rho between them gives about rho^2 between their squares, which needs no alleles.
"""

import numpy as np
from scipy.special import ndtri

from ..arrays import Floats, Ints
from ..arrays.sampling import simple_sample
from ..inputs import Hypotheses
from ..notices import Notice

# Source: set by hand; checked by benchmarks.loci, on overlapping studies.
MOST_ROWS, FEWEST_NULL_PAIRS = 1_000_000, 100
SIGNAL_P = 0.01  # rows below this in either study are left out
SQUARES_PER_RHO = 0.69  # half the variance of a null z^2 that is cut there
SMALLEST_RHO, STANDARD_ERRORS = 0.1, 3.5
STRETCHES = 200


def check(hypotheses: Hypotheses, p: Floats, repaired_p: Floats) -> dict[str, Notice]:
    studies = [covariate for covariate in hypotheses.covariates if covariate.from_study]
    if not studies:
        return {}
    rows = simple_sample(repaired_p, MOST_ROWS)
    if hypotheses.positions is not None:
        rows = rows[np.argsort(hypotheses.positions[rows], kind="stable")]
    found = {}
    for study in studies:
        if rho := _null_correlation(p[rows], study.as_p(rows), _stretches(hypotheses, rows)):
            message = (
                f"The study behind covariate '{study.name}' seems to share samples with this one: "
                f"their null statistics are correlated (r = {rho:.2f}), so the FDR would not hold. "
                "Use a study of other samples (--allow-leak overrides this, if you know that it "
                "is one)."
            )
            found[study.name] = Notice("shared_samples", message)
    return found


def _stretches(hypotheses: Hypotheses, rows: Ints) -> Ints:
    """Groups of rows that are nearly independent of each other."""
    if hypotheses.positions is None and hypotheses.blocks is not None:
        return hypotheses.blocks[rows]
    return np.arange(len(rows)) * STRETCHES // len(rows)


def _null_correlation(ours: Floats, theirs: Floats, stretches: Ints) -> float:
    """rho, or 0 unless it is clearly beyond what shared signals and chance would give."""
    is_matched = ~np.isnan(theirs)
    pair = np.stack([ours[is_matched], theirs[is_matched]])
    looks_null = (pair > SIGNAL_P).all(axis=0)
    if np.count_nonzero(looks_null) < FEWEST_NULL_PAIRS:
        return 0.0
    squares = ndtri(pair[:, looks_null] / 2) ** 2
    squares -= squares.mean(axis=1, keepdims=True)
    products = squares.prod(axis=0) / (squares.std(axis=1).prod() + 1e-300)
    sums = np.bincount(stretches[is_matched][looks_null], products - products.mean())
    error = max(np.linalg.norm(sums) / len(products), len(products) ** -0.5)
    # Weak signals that both studies have would correlate the squares too. The allowance for them is
    # sqrt(s1 max(s1, s2)), where s1 and s2 are our and their shares of p < 0.01 beyond chance.
    signals = np.maximum((pair <= SIGNAL_P).mean(axis=1) - SIGNAL_P, 0)
    excess = products.mean() - np.sqrt(signals[0] * signals.max())
    if excess < max(SQUARES_PER_RHO * SMALLEST_RHO**2, STANDARD_ERRORS * error):
        return 0.0
    return min(float(np.sqrt(products.mean() / SQUARES_PER_RHO)), 1.0)
