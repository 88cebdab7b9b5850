import numpy as np
import pytest

from adaptgmm_cli.engine import in_memory
from adaptgmm_cli.engine.adapt import reveals as keeper
from adaptgmm_cli.engine.adapt.mask import Mask, choose_mask
from adaptgmm_cli.engine.adapt.working_model import WorkingModel
from adaptgmm_cli.engine.notices import SettingsError
from adaptgmm_cli.engine.settings import Settings


def one_at_a_time(p, mask, order, alpha):
    """The procedure as the paper states it: the rejected rows, and every row's q-value."""
    red = {i for i in order if p[i] <= mask.alpha_m}
    blue = set(order) - red
    qvalue, rejected = np.ones(len(p)), None
    for row in order:
        if not red:
            break
        fdp_hat = (1 + len(blue)) / (mask.zeta * len(red))
        for i in red:
            qvalue[i] = min(qvalue[i], fdp_hat)
        if rejected is None and fdp_hat <= alpha:
            rejected = set(red)
        red.discard(row)
        blue.discard(row)
    return rejected or set(), qvalue


@pytest.mark.parametrize("kind", ["p", "point", "interval"])
@pytest.mark.parametrize("alpha", [0.02, 0.1, 0.3])
def test_the_batched_loop_is_the_plain_loop(kind, alpha, make, monkeypatch):
    revealed, real = [], keeper.Reveals.reveal

    def spy(self, rows, joined):
        revealed.extend(self.order[rows])
        real(self, rows, joined)

    monkeypatch.setattr(keeper.Reveals, "reveal", spy)
    monkeypatch.setattr(keeper, "BATCH_ROWS", 37)
    result = in_memory.run(make(kind, n=700)[0], Settings(alpha=alpha, mask="paper"))
    rejected, qvalue = one_at_a_time(result.p, result.mask, revealed, alpha)
    assert rejected and set(np.flatnonzero(result.rejected)) == rejected
    assert result.qvalue == pytest.approx(qvalue)
    trace = result.trace
    assert (
        trace.n_red[-1] == len(rejected) and trace.fdp_hat[-1] <= alpha < trace.fdp_hat[:-1].min()
    )
    assert trace.refit[0] and (trace.step + trace.n_masked == len(revealed)).all()


def test_the_bluest_rows_go_first(make, start):
    _, reveals = start(make()[0])
    model, rows = WorkingModel(reveals.view, Settings()), np.flatnonzero(reveals.view.masked)
    model.refit()
    queue = rows[np.argsort(-model.scores(rows))]
    reveals.reveal(queue[: len(queue) * 3 // 4])
    assert reveals.n_red > 3 * reveals.n_blue


def test_folding_by_hand():
    p = np.array([0.0, 0.1, 0.25, 0.3, 0.7, 0.9, 0.95])
    tent, comb = Mask(0.2, 0.3, 0.9), Mask(0.2, 0.3, 0.9, "comb")
    assert tent.zeta == 3
    assert tent.fold(p) == pytest.approx([0, 0.1, 0.25, 0.2, 0.2 / 3, 0, 0.95])
    assert comb.fold(p) == pytest.approx([0, 0.1, 0.25, 0, 0.4 / 3, 0.2, 0.95])


@pytest.mark.parametrize(("n", "zeta"), [(200, 20), (1000, 6), (100_000, 2)])
def test_the_paper_s_default_mask(n, zeta):
    mask = choose_mask(Settings(mask="paper"), n, "interval")
    assert (mask.zeta, mask.nu, mask.shape) == (zeta, 0.9, "comb")
    assert mask.alpha_m == mask.lambda_ == pytest.approx(0.9 / (zeta + 1))


def test_an_impossible_mask_is_refused():
    with pytest.raises(SettingsError, match="--lambda"):
        choose_mask(Settings(alpha_m=0.5, lambda_=0.4), 1000, "point")


def test_the_conservative_mask_never_rejects_above_its_bound(make):
    hypotheses, _ = make()
    for mask, exceeds in (("conservative", False), ("symmetric", True)):
        result = in_memory.run(hypotheses, Settings(alpha=0.2, mask=mask))
        assert (result.p[result.rejected].max() > 0.05) == exceeds
