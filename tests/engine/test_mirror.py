"""Swapping masked rows for their mirror images must change nothing that a model computes."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.tree import DecisionTreeClassifier

from adaptgmm_cli.engine.adapt.mask import Mask
from adaptgmm_cli.engine.adapt.reveals import Reveals
from adaptgmm_cli.engine.adapt.working_model import WorkingModel
from adaptgmm_cli.engine.settings import Settings

KINDS = ["p", "signed p", "one-sided", "point", "interval"]
CLASSIFIERS = ["logit", "network", "elastic-net", "gam", "reduced-rank", "forest", "boosting"]


def on_grid(data):
    """p on a binary grid, under a mask of binary fractions: folding is then exact."""
    mask = Mask(0.25, 0.25, 0.75, "comb" if data.kind == "interval" else "tent")
    return replace(data, p=np.maximum(np.round(data.p * 2**40), 1) / 2**40), mask


def mirrored(data, mask, allowed, seed):
    """Swap equally many red and blue rows among those allowed, which keeps A and R."""
    rng = np.random.default_rng(seed)
    red, blue = (np.flatnonzero(allowed & is_(data.p)) for is_ in (mask.is_red, mask.is_blue))
    count = min(len(red), len(blue)) // 2
    assert count >= 20
    red, blue = rng.choice(red, count, replace=False), rng.choice(blue, count, replace=False)
    p = data.p.copy()
    p[red], p[blue] = mask.blue_p(p[red]), mask.fold(p[blue])
    sign = None if data.sign is None else data.sign.copy()
    if data.flips_sign:
        sign[np.append(red, blue)] *= -1
    if data.kind == "interval":
        sign[allowed & (mask.is_red(p) | mask.is_blue(p))] *= -1
    return replace(data, p=p, sign=sign)


def scores_along(data, mask, settings, batches, model_type):
    """The scores at the start and after each batch of reveals. Without batches, it picks them."""
    reveals = Reveals(data, mask, settings.alpha)
    model, scores, taken = model_type(reveals, settings), [], []
    for step in range(3):
        model.refit()
        rows = np.flatnonzero(reveals.view.masked)
        scores.append(model.scores(rows))
        taken.append(batches[step] if batches else rows[np.argsort(-scores[-1])[: len(rows) // 5]])
        reveals.reveal(taken[-1])
    return scores, taken, reveals.to_input_order(reveals.view.masked)


def honest(reveals, settings):
    return WorkingModel(reveals.view, settings)


def is_blind(data, settings, model_type=honest):
    data, mask = on_grid(data)
    scores, batches, still_masked = scores_along(data, mask, settings, None, model_type)
    swapped = mirrored(data, mask, still_masked, seed=1)
    others, _, _ = scores_along(swapped, mask, settings, batches, model_type)
    assert np.ptp(scores[0]) > 1
    return all(map(np.array_equal, scores, others))


@pytest.mark.parametrize("model", ["gmm", "glm"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_null_and_model(kind, model, make, start):
    assert is_blind(start(make(kind)[0])[0], Settings(model=model))


@pytest.mark.parametrize("classifier", [*CLASSIFIERS, DecisionTreeClassifier(max_depth=3)], ids=str)
def test_every_classifier(classifier, make, start):
    assert is_blind(start(make("point", n=800)[0])[0], Settings(classifier=classifier))


def test_cross_validation_and_subsampling(make, start, monkeypatch):
    monkeypatch.setattr("adaptgmm_cli.engine.adapt.working_model.SAMPLE_ROWS", 300)
    assert is_blind(start(make("interval")[0])[0], Settings(criterion="cv"))


@pytest.mark.parametrize("kind", ["one-sided", "point", "interval"])
def test_a_leak_of_colours_is_caught(kind, make, start):
    def peeking(reveals, settings):
        view = reveals.view
        shown = np.arange(len(view)) % 50 == 0  # these masked rows are fitted as if revealed
        peek = replace(view, masked=view.masked & ~shown, revealed_blue=reveals._blue & shown)
        return WorkingModel(peek, settings)

    assert not is_blind(start(make(kind)[0])[0], Settings(), peeking)


def test_the_view_is_read_only_and_holds_no_colour(make, start):
    data, mask = on_grid(start(make("interval")[0])[0])
    everywhere = np.ones(len(data.p), bool)
    one, other = (Reveals(d, mask, 0.1).view for d in (data, mirrored(data, mask, everywhere, 2)))
    for name, values in vars(one).items():
        if isinstance(values, np.ndarray):
            assert np.array_equal(values, getattr(other, name)), name
            assert not values.flags.writeable
