from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from adaptgmm_cli.engine import in_memory, nulls
from adaptgmm_cli.engine.adapt.classifiers import ElasticNet, Logit
from adaptgmm_cli.engine.adapt.em import BatchSource, Design, natural_spline
from adaptgmm_cli.engine.adapt.families import family_of
from adaptgmm_cli.engine.adapt.mixture import Components, Mixture
from adaptgmm_cli.engine.adapt.network import Network, ReducedRank
from adaptgmm_cli.engine.adapt.search import Fitter, Spec, information_criterion
from adaptgmm_cli.engine.adapt.working_model import WorkingModel
from adaptgmm_cli.engine.covariates import Covariate
from adaptgmm_cli.engine.inputs import Hypotheses
from adaptgmm_cli.engine.settings import Settings
from adaptgmm_cli.simulate.tables import simulate

KINDS = ["p", "signed p", "one-sided", "point", "interval"]


@pytest.mark.parametrize("kind", KINDS)
def test_q_blue_is_the_share_of_blue_rows(kind, make, start):
    """The data comes from a mixture of a point null and N(3.5, 1)."""
    data, reveals = start(make(kind, n=30_000)[0])
    model, rows = WorkingModel(reveals.view, Settings()), np.flatnonzero(reveals.view.masked)
    model.refit()
    model.refit()
    q_blue = expit(model.scores(rows))
    blue = reveals.view.mask.is_blue(data.p[reveals.order[rows]])
    assert q_blue.min() < 0.01 and q_blue.max() > 0.7
    for some in np.array_split(np.argsort(q_blue), 10):
        assert blue[some].mean() == pytest.approx(q_blue[some].mean(), abs=0.04)


@pytest.mark.parametrize("kind", ["one-sided", "point", "interval"])
def test_the_odds_of_blue_by_numerical_integration(kind, make, start):
    """The chance of landing within a small step of m, on either side of the mask."""
    _, reveals = start(make(kind, n=300)[0])
    view, source = reveals.view, BatchSource(reveals.view)
    mu, tau2, pi = np.array([0, 2.0]), np.array([0, 0.7]), np.array([0.8, 0.2])
    classifier = Logit()
    classifier.coefficients = np.log(pi)[:, None]
    model = Mixture(Components(mu, tau2, False, True, False, False), Design(()), classifier)
    rows = np.flatnonzero(view.masked)[30::40]
    red, blue = model.log_densities(source.masked(rows))

    def mass(row, p_ends, sides):
        se, unit = view.se[row], source.typical_se
        spread = np.sqrt(tau2 * unit**2 + se**2)
        ends = sorted(
            optimize.brentq(
                lambda u, p=p: nulls.p_value(kind, u, 1 / se) - p, -9 * (kind == "one-sided"), 30
            )
            for p in p_ends
        )
        return integrate.quad(
            lambda u: sum(pi @ stats.norm.pdf(s * u * se, mu * unit, spread) for s in sides), *ends
        )[0]

    for row, log_odds in zip(rows, blue - red, strict=True):
        ends = view.m[row] * np.array([0.9999, 1.0001])
        sides = {"one-sided": [1], "interval": [1, -1]}.get(kind) or [view.sign[row]]
        flipped = [-side for side in sides] if kind == "point" else sides
        odds = mass(row, view.mask.blue_p(ends), flipped) / mass(row, ends, sides)
        assert log_odds == pytest.approx(np.log(odds), abs=5e-3)


@pytest.mark.parametrize(
    ("kind", "settings", "spec"),
    [
        ("p", {}, Spec(4)),
        ("p", {"model": "glm"}, Spec(2)),
        ("p", {"classifier": "elastic-net"}, Spec(3, size=1)),
        ("p", {"classifier": "network"}, Spec(3, size=2)),
        ("one-sided", {}, Spec(3, raw_scale=True)),
        ("point", {}, Spec(5)),
        ("point", {}, Spec(3, symmetric=True, raw_scale=True)),
        ("interval", {}, Spec(3, symmetric=True, raw_scale=True)),
        ("interval", {}, Spec(3, raw_scale=True)),
    ],
)
def test_em_never_lowers_its_objective(kind, settings, spec, make, start, monkeypatch):
    monkeypatch.setattr("adaptgmm_cli.engine.adapt.search.ITERATIONS", 0)
    _, reveals = start(make(kind)[0])
    reveals.reveal(np.flatnonzero(reveals.view.masked)[::3])
    working = WorkingModel(reveals.view, Settings())
    fitter = Fitter(working.source, working.sample(), Settings(**settings))
    model = fitter.fit(replace(spec, covariates=(0, 1), spline_df=3)).model
    objectives = model.fit(fitter.rows, 40)
    assert objectives[-1] > objectives[0] + 50
    assert np.diff(objectives).min() > -0.01  # the sums are of single-precision terms


def test_em_recovers_the_signal_s_distribution(make, start):
    _, reveals = start(make("one-sided", n=15_000)[0])
    model = WorkingModel(reveals.view, Settings(components=(2,)))
    for _ in range(5):
        model.refit()
    components, unit = model.densities[0].components, model.source.typical_se
    assert components.raw_scale
    assert components.mu[1] * unit == pytest.approx(3.5, abs=0.12)
    assert components.tau2[1] * unit**2 == pytest.approx(1, abs=0.25)


@pytest.fixture
def labelled():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(4, 600)).astype(np.float32)
    classes = (np.array([[0], [1.5], [-1]]) * features[0] + rng.gumbel(size=(3, 600))).argmax(0)
    return features, classes, rng.uniform(0.5, 2, 600)


@pytest.mark.parametrize(("ours", "l1"), [(Logit(), 0), (ElasticNet(8), 8)])
def test_logits_against_scikit_learn(ours, l1, labelled):
    features, classes, weights = labelled
    counts = (np.eye(3)[classes].T * weights).astype(np.float32)
    for _ in range(150):
        log_pi = ours.update(features, counts)
    strength = l1 + ours.ridge
    theirs = LogisticRegression(tol=1e-6, max_iter=5000, random_state=0)
    if l1:
        theirs.set_params(solver="saga", l1_ratio=l1 / strength)
        if theirs.get_params().get("penalty") == "l2":  # before scikit-learn 1.8
            theirs.set_params(penalty="elasticnet")
    theirs.fit(features.T, classes, weights / strength)
    assert np.exp(log_pi.T) == pytest.approx(theirs.predict_proba(features.T), abs=0.01)
    assert ours.n_parameters == (pytest.approx(10, abs=0.1) if not l1 else pytest.approx(6, abs=2))


@pytest.mark.parametrize("network", [Network(3, 0), ReducedRank(2, 0)])
def test_the_network_s_gradient_by_finite_differences(network, labelled):
    features, classes, weights = labelled
    arguments = (features, np.eye(3)[classes].T * weights)
    network.update(*arguments)
    at, arguments = network.weights + 0.3, (*arguments, network._ridges())
    slopes = [
        (network._loss(at + step, *arguments)[0] - network._loss(at - step, *arguments)[0]) / 0.02
        for step in 0.01 * np.eye(len(at))
    ]
    assert network._loss(at, *arguments)[1] == pytest.approx(slopes, rel=0.01, abs=0.05)


def test_the_spline_basis_spans_scipy_s_natural_splines():
    from scipy.interpolate import CubicSpline

    x = np.linspace(0, 1, 50)
    curve = CubicSpline(np.linspace(0, 1, 5), [1, -2, 0.5, 3, 1], bc_type="natural")(x)
    basis = np.vstack([np.ones(50), natural_spline(x, 4)]).T
    assert basis @ np.linalg.lstsq(basis, curve)[0] == pytest.approx(curve, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "expected"), [("aic", 110), ("aicc", 110.638), ("bic", 123.026), ("hic", 115.272)]
)
def test_criteria_by_hand(name, expected):
    assert information_criterion(name, -50, 5, 100) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("criterion", ["aic", "aicc", "bic", "hic", "cv"])
def test_every_size_asked_for_is_a_candidate_and_the_lowest_score_wins(criterion, make):
    settings = Settings(criterion=criterion, components=(2, 3), spline_df=(2, 5))
    model = in_memory.run(make()[0], settings).model
    tried = {(c["components"], c["spline_df"]) for c in model["candidates"]}
    assert tried == {(k, df) for k in (2, 3) for df in (0, 2, 5)}
    assert model["score"] == min(c["score"] for c in model["candidates"])
    assert model["criterion"] == criterion and "x" in model["covariates"]


def test_noise_loses_to_the_model_without_covariates(make):
    hypotheses, other = make()[0], make(seed=1)[0]
    result = in_memory.run(replace(hypotheses, covariates=other.covariates), Settings())
    assert result.model["covariates"] == []


def test_trees_are_chosen_by_cross_validation(make):
    model = in_memory.run(make(n=600)[0], Settings(classifier="forest", procedure="adapt")).model
    assert (model["criterion"], model["n_parameters"]) == ("cv", None)


def test_a_classifier_without_weights_is_refused():
    from sklearn.neighbors import KNeighborsClassifier

    with pytest.raises(ValueError, match="sample_weight"):
        family_of(KNeighborsClassifier())


def test_more_splines_are_not_spent_on_memorising_correlated_blocks():
    def spline_df(seed):
        table = simulate("blocks", seed=seed, correlation=0.5)
        hypotheses = Hypotheses(p=table["p"], covariates=(Covariate("x", table["x"]),))
        return in_memory.run(hypotheses, Settings(procedure="adapt")).model["spline_df"]

    assert list(map(spline_df, range(6))).count(3) >= 5
