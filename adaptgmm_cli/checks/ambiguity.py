"""Ambiguous input: do the numbers mean what they seem to?

The scale of a statistic, its degrees of freedom and the base of a logarithm are settled when the
table is read, by the columns beside them. What is left to judge here is a p-value of 0.
"""

from collections.abc import Iterator

import numpy as np

from ..engine.arrays import Floats
from ..engine.pvalues.printed import printed_p
from ..policy import Problem
from .evidence import Evidence

MIN_ZEROS = 5
MIN_SHARE_OF_DISCOVERIES = 0.05
STRONG_P = 1e-12
N_SMALLEST = 20  # distinct p-values that are searched for a common step


def check(evidence: Evidence) -> Iterator[Problem]:
    run = evidence.run
    if (p := run.hypotheses.p) is None:
        return
    n_zeros, scale = int(np.count_nonzero(p == 0)), 1.0
    if table := run.table:  # A sample may miss the zeros, and the values next to them.
        n_zeros, scale = table.n_smallest * (table.smallest_p == 0), table.n / len(p)
        p = np.append(p, printed_p(table.extremes))
    if n_zeros < MIN_ZEROS:
        return
    n_found = scale * np.count_nonzero(run.prepared.printed_p <= run.template.bh_threshold)
    positive = np.sort(p[p > 0])
    if n_zeros > MIN_SHARE_OF_DISCOVERIES * n_found and not _explains_zeros(positive, n_zeros):
        yield Problem(
            "lone_zeros",
            f"Many p-values are exactly 0, though the next smallest is {positive[0]:.2g} and they "
            "do not seem to be rounded. Zeros that stand for 'not tested' would be false "
            "discoveries.",
            "If that is what they mean, empty those cells.",
            "allow_miscalibrated",
        )


def _explains_zeros(positive: Floats, n_zeros: int) -> bool:
    """True zeros come from underflow, beside other tiny values; or from rounding or permutations,
    and then the smallest values are multiples of one step."""
    smallest = np.unique(positive[:1000])[:N_SMALLEST]
    if len(smallest) < N_SMALLEST or np.count_nonzero(positive < STRONG_P) >= n_zeros:
        return True
    if smallest[0] < 1e-250 or 1e-16 <= smallest[0] < 2e-15:  # The second is the least 1 - CDF.
        return True
    step = np.diff(smallest, prepend=0).min()
    multiples = np.outer(np.arange(1, 21), smallest / step)
    is_in_steps = (np.abs(multiples - np.round(multiples)).max(axis=1) < 0.1).any()
    two_digits = smallest / 10 ** np.floor(np.log10(smallest[0]) - 1)
    return bool(is_in_steps or np.allclose(two_digits, np.round(two_digits), 0, 1e-6))
