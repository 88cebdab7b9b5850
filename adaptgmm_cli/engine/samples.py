"""The values that a table's tests were made from, and their design."""

from dataclasses import dataclass

import numpy as np

from .arrays import Bools, Floats

# Source: set by hand; checked by benchmarks.expression.
LARGEST_LOG = 64.0  # no log2 of a measurement is above this
FEWEST_READS = 2.0  # a sample, on average; below this, counting noise drowns any other


@dataclass(frozen=True)
class Samples:
    """Each term is a column of the sample sheet, coded as an array of shape (samples, k)."""

    names: tuple[str, ...]
    logs: Floats  # (rows, samples); NaN is missing
    from_counts: bool
    design: dict[str, Floats]
    other_terms: dict[str, Floats]  # not in the design; only to explain a mismatch

    @property
    def means(self) -> Floats:
        """NaN for a row with no value."""
        with np.errstate(invalid="ignore"):
            return np.nansum(self.logs, axis=1) / np.isfinite(self.logs).sum(axis=1)

    @property
    def is_measurable(self) -> Bools:
        floor = np.log2(FEWEST_READS) if self.from_counts else -np.inf
        return self.means > floor


def are_counts(values: Floats) -> bool:
    """Or anything else that still needs its logarithm taken, such as intensities."""
    present = values[np.isfinite(values)]
    if not len(present) or present.min() < 0:
        return False
    return bool(present.max() > LARGEST_LOG or (present == np.round(present)).all())


def log_counts(counts: Floats) -> Floats:
    """log2, after scaling each sample by its median ratio to the others (Anders and Huber 2010).

    Sparse counts have too few rows without a zero for that, and are scaled by their totals.
    Among intensities, which never come near 0, a 0 is a missing value.
    """
    if np.min(counts, where=counts > 0, initial=np.inf) > LARGEST_LOG:
        counts = np.where(counts > 0, counts, np.nan)
    full = np.log2(counts[(counts > 0).all(axis=1)])
    if len(full) >= 50:
        depths = np.median(full - full.mean(axis=1, keepdims=True), axis=0)
    else:
        depths = np.log2(np.nansum(counts, axis=0) + 1)
    return np.log2(counts / 2 ** (depths - depths.mean()) + 0.5)
