"""AdaPT on partitions: a sample to learn the order from, and the colours counted by step."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit

from ..adapt.reveals import BLUE, RED, Count, Reveals, mask_rows
from ..adapt.rounds import BINS, Order
from ..arrays import Bools, Floats, Ints
from ..arrays.histogram import Counts, Total, count_p, look_up
from ..arrays.sampling import ByRank
from ..bh import StepUp
from ..pvalues.preparation import PreparationPlan, PreparedStatistic
from ..settings import Settings
from .partitions import FirstPass, Partition, Partitions

# Set by hand, for memory; checked by benchmarks.partitions.
CERTAIN_ROWS = 30_000  # the smallest values, which are all kept


@dataclass(frozen=True)
class RevealRule:
    order: Order
    steps: Ints
    qvalues: Floats  # of a red row, at each of those steps

    def judge(self, partition: Partition, prepared: PreparedStatistic) -> tuple[Floats, Floats]:
        """The q-values and the chances of blue. Without the count's note, only the red rows are
        scored again, since no other can be a discovery."""
        m, colour, sign = mask_rows(prepared.data, self.order.mask)
        qvalue, q_blue = np.ones(len(m)), np.full(len(m), np.nan, np.float32)
        if partition.note is None:
            rows, steps, scores = _steps_of(self.order, prepared, m, sign, colour == RED)
        else:
            rows = np.flatnonzero(colour)
            steps = partition.note[0]
            scores = partition.note[1].view("f4")
        q_blue[rows], red = expit(scores), np.flatnonzero(colour[rows] == RED)
        qvalue[rows[red]] = look_up(-self.steps[::-1], self.qvalues[::-1], 1.0, -steps[red])
        return qvalue, q_blue


def sample_by_masked_value(
    partitions: Partitions,
    first_pass: FirstPass,
    plan: PreparationPlan,
    settings: Settings,
    share: float,
) -> Reveals:
    bare, seed = plan.without_covariates, settings.seed
    by_rank = ByRank.of(
        count_p(_masked(first_pass.pilot, bare, seed)), first_pass.scale, CERTAIN_ROWS
    )
    sample = Partition.join(list(partitions.map("Sampling", partial(_pick, by_rank, bare, seed))))
    data = sample.prepared(plan, seed).data
    sampling_weights = 1 / by_rank.chance(_masked(sample, bare, seed))
    return Reveals(data, plan.mask, settings.alpha, share, seed, sampling_weights)


def count_colours(
    partitions: Partitions,
    order: Order,
    plan: PreparationPlan,
    settings: Settings,
    share: float,
    n: int,
) -> tuple[RevealRule, Count, StepUp]:
    """Reveals all `n` rows in this order, from their counts. BH is counted on the way."""
    by_step, by_p = Total(), Total()
    job = partial(_count, order, plan, settings.seed)
    for colours, p in partitions.note("Counting", job):
        by_step.add(colours)
        by_p.add(p)
    both = np.pad(by_step.by_key, (0, len(by_step.by_key) % 2)).reshape(-1, 2)
    steps = np.flatnonzero(both.any(axis=1))
    n_red, n_blue = (both.sum(axis=0) - np.cumsum(both[steps], axis=0)).T
    count = Count(int(both[:, 0].sum()), int(both[:, 1].sum()), order.mask, settings.alpha, share)
    qvalues = np.ones(len(steps))
    for round in np.unique(steps // BINS):
        count.mark_refit()
        own = np.flatnonzero(steps // BINS == round)
        qvalues[own] = np.minimum(count.advance(n_red[own], n_blue[own]), 1)
    return RevealRule(order, steps, qvalues), count, StepUp(by_p.counts, n)


def _masked(partition: Partition, plan: PreparationPlan, seed: int) -> Floats:
    return mask_rows(partition.prepared(plan, seed).data, plan.mask)[0]


def _pick(by_rank: ByRank, plan: PreparationPlan, seed: int, partition: Partition) -> Partition:
    return partition.take(
        partition.draws("masked") < by_rank.chance(_masked(partition, plan, seed))
    )


def _count(
    order: Order, plan: PreparationPlan, seed: int, partition: Partition
) -> tuple[Ints, tuple[Counts, Counts]]:
    prepared = partition.prepared(plan, seed)
    m, colour, sign = mask_rows(prepared.data, order.mask)
    rows, steps, scores = _steps_of(order, prepared, m, sign, colour > 0)
    counts = Counts.of(2 * steps + (colour[rows] == BLUE)), count_p(prepared.valid_p)
    return np.stack([steps, scores.view(np.int32)]), counts


def _steps_of(
    order: Order, prepared: PreparedStatistic, m: Floats, sign: Ints | None, which: Bools
) -> tuple[Ints, Ints, Floats]:
    rows = np.flatnonzero(which)
    return rows, *order.steps(
        prepared.data.take(rows), m[rows], None if sign is None else sign[rows]
    )
