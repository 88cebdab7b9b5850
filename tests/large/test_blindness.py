"""The mirror test for partitions, and its counterpart for cross-weighting."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.stats import false_discovery_control

from adaptgmm_cli.engine import procedure
from adaptgmm_cli.engine.adapt.reveals import mask_rows
from adaptgmm_cli.engine.adapt.rounds import BINS, learn_order, line_up
from adaptgmm_cli.engine.adapt.working_model import WorkingModel
from adaptgmm_cli.engine.arrays.histogram import Total, count_p
from adaptgmm_cli.engine.bh import StepUp
from adaptgmm_cli.engine.covariates import Covariate
from adaptgmm_cli.engine.inputs import Hypotheses
from adaptgmm_cli.engine.partitioned import adapt
from adaptgmm_cli.engine.partitioned.backend import InPartitions
from adaptgmm_cli.engine.partitioned.partitions import Partition, run_first_pass
from adaptgmm_cli.engine.partitioned.weighted_bh import learn_weights, settle
from adaptgmm_cli.engine.settings import Settings

# A mask of binary fractions, under which folding is exact for p on a binary grid.
SETTINGS = Settings(alpha=0.02, alpha_m=0.25, nu=0.75)


@dataclass
class InPieces:
    hypotheses: Hypotheses
    n_pieces: int = 5

    @property
    def n_rows(self):
        return len(self.hypotheses)

    @property
    def whole(self):
        return Partition(self.hypotheses, np.arange(self.n_rows))

    def map(self, stage, job, covariates=True):
        return (
            job(self.whole.take(rows)) for rows in np.array_split(self.whole.rows, self.n_pieces)
        )

    def stretches(self):
        return iter(())


@pytest.fixture
def hypotheses(scan, partitioned):
    p = np.maximum(np.round(scan["p"].to_numpy() * 2**50), 1) / 2**50
    sign = np.sign(scan["beta"].to_numpy()).astype(np.int8)
    with partitioned():
        yield Hypotheses(p=p, sign=sign, covariates=(Covariate("x", scan["x"].to_numpy()),))


def in_partitions(parts, settings):
    first = run_first_pass(parts)
    context = procedure.begin(first.pilot.hypotheses, settings, table=first.table)
    return InPartitions(context, parts, first, False)


def steps_of(hypotheses):
    """The step at which each row is revealed, or -1 if it is never masked; and the mask."""
    parts = InPieces(hypotheses)
    passes = in_partitions(parts, SETTINGS)
    sample, mask = passes.mask(), passes.context.mask
    assert len(sample.view) < len(hypotheses) / 3
    model = WorkingModel(sample.view, SETTINGS)
    order = learn_order(sample, model, line_up(model), SETTINGS.alpha)
    data = parts.whole.prepared(passes.context.prepared.plan, 0).data
    m, colour, sign = mask_rows(data, mask)
    rows, steps = np.flatnonzero(colour), np.full(len(m), -1)
    steps[rows] = order.steps(data.take(rows), m[rows], sign[rows])[0]
    return steps, mask


def is_blind(hypotheses, round):
    """Gives every row that reaches this round the other colour, which also changes A and R."""
    steps, mask = steps_of(hypotheses)
    p, hidden = hypotheses.p, steps >= round * BINS
    assert hidden.sum() > 1000
    mirrored = np.where(mask.is_red(p), mask.blue_p(p), mask.fold(p))
    swapped = replace(hypotheses, p=np.where(hidden, mirrored, p))
    others, _ = steps_of(swapped)
    end = (round + 1) * BINS  # later rounds may learn of the colours that this one reveals
    return np.array_equal(np.minimum(steps, end), np.minimum(others, end))


@pytest.mark.parametrize("round", [0, 2])
def test_the_order_ignores_the_colours_of_masked_rows(hypotheses, round):
    assert is_blind(hypotheses, round)


def test_a_sample_picked_by_p_is_caught(hypotheses, monkeypatch):
    monkeypatch.setattr(adapt, "_masked", lambda partition, *_: partition.hypotheses.p)
    assert not is_blind(hypotheses, 0)


def test_a_fold_s_weights_ignore_its_own_p_values_and_have_mean_one(hypotheses):
    def weights_of(h):
        parts, settings = InPieces(h), Settings()
        context = in_partitions(parts, settings).context
        weigher = learn_weights(parts, run_first_pass(parts), context)
        whole = parts.whole
        return weigher.weights(whole, weigher.prepared(whole)), weigher.folds(whole)

    blocked = hypotheses.with_grouping(blocks=np.arange(len(hypotheses)) // 50)
    before, folds = weights_of(blocked)
    after, _ = weights_of(replace(blocked, p=np.where(folds == 2, 1 - blocked.p, blocked.p)))
    assert np.array_equal(after[folds == 2], before[folds == 2])
    assert after[folds == 1] != pytest.approx(before[folds == 1], rel=1e-3)
    assert np.bincount(folds, before) / np.bincount(folds) == pytest.approx(1)


@pytest.mark.parametrize("seed", range(20))
def test_bh_from_a_histogram_gives_scipy_s_decisions(seed):
    """Also where the p-values hug BH's line, so that many bins are in doubt, and with ties."""
    rng, n = np.random.default_rng(seed), 4000
    on_line = 0.1 * np.arange(1, n // 2 + 1) / n * rng.uniform(0.9999, 1.01, n // 2)
    p = rng.permutation(np.append(on_line, rng.choice([0, 1, 1, 1, 0.3], n // 2) ** (seed % 2)))
    p = p.round(4) if seed % 3 == 0 else p
    parts, total = InPieces(Hypotheses(p=p)), Total()
    for counts in parts.map("", lambda partition: count_p(partition.hypotheses.p)):
        total.add(counts)
    bh = settle(StepUp(total.counts, n), 0.1, parts, lambda partition: partition.hypotheses.p)
    expected = false_discovery_control(p) <= 0.1
    assert np.array_equal(bh.adjust(p) <= 0.1, expected)
    assert bh.n_rejected == expected.sum()
