import shlex

import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats
from scipy.special import expit

from adaptgmm_cli.simulate.scenarios import SCENARIOS
from adaptgmm_cli.simulate.tables import simulate
from benchmarks import calibrate
from benchmarks.cases import Case


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_printed_command_finds_signals_or_is_refused(scenario, cli):
    written = cli("simulate", scenario, "--rows", 2000, "-o", "t.csv")
    tested = cli(*shlex.split(written.stderr.splitlines()[-1])[1:], "--alpha", 0.1, "-o", "r.csv")
    if SCENARIOS[scenario].about.endswith("refused"):
        assert tested.code == 1 and "--allow-" in tested.stderr
    else:
        assert pl.read_csv("r.csv").filter("adaptgmm_rejected")["truth"].mean() > 0.55


def test_the_logistic_table_is_the_paper_s():
    table = simulate("logistic", rows=400_000)
    share = integrate.quad(lambda x: 0.75 * expit(6 * x - 9) * stats.norm.pdf(x), -8, 8)[0]
    assert table["truth"].mean() == pytest.approx(share, rel=0.02)
    assert stats.kstest(table["theta"][table["truth"]], "logistic", (2, 0.5)).pvalue > 0.01
    assert stats.kstest(table["z"] - table["theta"], "norm").pvalue > 0.01


def test_blocks_have_the_correlation_asked_for():
    table = simulate("blocks", rows=100_000, all_null=True, correlation=0.5)
    z = stats.norm.isf(table["p"]).reshape(-1, 20)
    assert np.corrcoef(z[:, 0], z[:, 1])[0, 1] == pytest.approx(0.5, abs=0.04)
    assert not table["truth"].any()


@pytest.mark.parametrize("flags", [["nothing"], ["--rows", 0], ["--correlation", 2], ["-o", "a.b"]])
def test_wrong_flags_write_nothing(flags, cli, tmp_path):
    assert cli("simulate", *flags).code == 2 and not list(tmp_path.iterdir())


@pytest.mark.parametrize(("redraw", "faults"), [("auto", []), ("none", ["FDR above alpha"])])
def test_calibration_fails_when_a_repair_is_turned_off(redraw, faults):
    case = Case("half-at-one", {"redraw": redraw, "procedure": "adapt"}, all_null=True)
    runs = [calibrate.run_once(case, 0.1, run) for run in range(10)]
    assert calibrate.Rates(*np.transpose(runs)).faults(0.1, 0)[:1] == faults


@pytest.mark.long
def test_flexible_classifiers_beat_the_additive_logit_on_an_interaction():
    def power(classifier):
        case = Case("interaction", {"classifier": classifier})
        return np.mean([calibrate.run_once(case, 0.1, run)[1] for run in range(8)])

    assert min(map(power, ("auto", "network", "boosting"))) > 1.1 * power("logit")
