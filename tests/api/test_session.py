import numpy as np
import polars as pl
import pytest

from adaptgmm_cli import Session, adapt_gmm

MASK = {"alpha_m": 0.25, "lambda_": 0.25, "nu": 0.75, "alpha": 0.1}


@pytest.fixture
def data(study):
    """p on a binary grid, so that folding is exact."""
    return np.ceil(study["p"].to_numpy() * 2**45) / 2**45, {"x": study["x"].to_numpy()}


def test_left_alone_it_is_the_one_call(data):
    called = adapt_gmm(*data, procedure="adapt")
    assert np.array_equal(Session(*data).finish().qvalue, called.qvalue)


def test_revealing_by_hand_is_the_threshold_rule(data):
    session = Session(*data, **MASK)
    while not session.stopped:
        session.reveal(session.view().filter("masked")["row"][-1])
    p = data[0]
    m = np.where(p > 0.25, (0.75 - p) / 2, p)[p <= 0.75]
    counts = {s: ((p <= s).sum(), ((p >= 0.75 - 2 * s) & (p <= 0.75)).sum()) for s in m}
    limit = max(s for s, (red, blue) in counts.items() if 1 + blue <= 0.1 * 2 * red)
    assert (session.n_red, session.n_blue) == counts[limit]
    assert np.array_equal(session.finish().rejected, p <= limit)


def test_nothing_that_it_shows_or_holds_depends_on_a_colour(data):
    p, covariates = data
    red, blue = np.flatnonzero(p < 0.25)[:40], np.flatnonzero((p > 0.25) & (p < 0.75))[:40]
    swapped = p.copy()
    swapped[red], swapped[blue] = 0.75 - 2 * p[red], (0.75 - p[blue]) / 2
    one, other = (Session(values, covariates, **MASK) for values in (p, swapped))
    assert one.view().equals(other.view())
    assert np.array_equal(one.fit(classifier="gam"), other.fit(classifier="gam"), equal_nan=True)
    assert (one.n_red, one.n_blue) == (other.n_red, other.n_blue)
    public = {name for name in dir(one) if not name.startswith("_")}
    assert public == {"view", "fit", "reveal", "finish", "n_red", "n_blue", "fdp_hat", "stopped"}


def test_a_revealed_row_shows_its_p_and_cannot_be_revealed_again(data):
    session = Session(*data)
    assert session.view().filter("masked")["p"].is_null().all()
    session.reveal(session.view().select(pl.col("masked") & (pl.col("x") < 0.5)).to_series())
    shown = session.view().filter(pl.col("x") < 0.5).sort("x")
    x = data[1]["x"]
    assert shown["p"].to_numpy() == pytest.approx(data[0][np.argsort(x)][: shown.height])
    for rows in (shown["row"][0], [-1], [0.5]):
        with pytest.raises(ValueError, match="row"):
            session.reveal(rows)


def test_a_doubt_stops_the_decisions_if_that_was_asked_for(data):
    p, covariates = data
    cut = {"x": covariates["x"][p < 0.5]}
    session = Session(p[p < 0.5], cut, allow_filtered=True, fail_on_warning=True)
    with pytest.raises(ValueError, match=r"filtered_table.*fail_on_warning=True"):
        session.finish()
