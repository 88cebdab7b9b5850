"""The benchmarks' bounds pass when all is well, and fail when it is not."""

import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from benchmarks import all_null, calibrate, partitions, sparse
from benchmarks.bounds import gain, null_bound, paired_bounds
from benchmarks.cases import CASES
from benchmarks.expression import designs as expression_designs
from benchmarks.expression import judging as expression
from benchmarks.expression.__main__ import main as run_expression
from benchmarks.expression.cohorts import CONTRASTS
from benchmarks.loci import few_hits, genes, mice, scans, structure
from benchmarks.loci.judging import Bounds, Tally
from benchmarks.related import judging as related
from benchmarks.related import scans as related_scans
from benchmarks.related.__main__ import DESIGNS as RELATED_DESIGNS
from benchmarks.threshold import judging as threshold


@pytest.mark.parametrize("agreement", [None, 0.0, 0.9, 1.0])
@pytest.mark.parametrize(("fdr", "least", "most"), [(0.05, 0.0, 0.01), (0.075, 0.93, 1.0)])
def test_how_often_the_all_null_bound_fails(agreement, fdr, least, most):
    rng, runs, failures = np.random.default_rng(0), all_null.Design.runs, []
    for _ in range(1000):
        bh, own, coin = rng.random((3, runs))
        ours = np.where(coin < (agreement or 0), bh, own) < fdr
        control = None if agreement is None else bh < 0.05
        failures.append(all_null.is_too_high(*all_null.estimate_fdr(ours, control)))
    assert least <= np.mean(failures) <= most


@pytest.mark.parametrize(
    ("scenario", "column", "error"),
    [("p-2-decimals", "p", 0.005), ("z-2-decimals", "z", 0.005), ("effects-3-decimals", "z", 5e-4)],
)
def test_bh_gets_the_same_table_before_its_rounding(scenario, column, error):
    printed, exact = (getattr(h, column) for h in all_null.Design(scenario).draw(0))
    assert 0.9 * error < np.abs(printed - exact).max() <= error


@pytest.mark.parametrize(
    ("scenario", "share", "fails"),
    [("binomial", 0.979, False), ("binomial", 0.96, True), ("floor", 0.979, True)],
)
def test_the_bound_on_the_power_in_partitions(scenario, share, fails):
    in_memory = np.linspace(0.6, 0.66, 30)
    power = share * in_memory + np.resize([-0.01, 0.01], 30)
    assert partitions.loses_power(scenario, power, in_memory) == fails


@pytest.mark.parametrize(
    ("ratio", "held", "fails"), [(1.92, True, False), (1.85, True, True), (1.92, False, True)]
)
def test_a_measured_gain_is_held_within_its_error(ratio, held, fails):
    bounds, theirs = Bounds(quick=False), np.full(100, 20.0)
    bounds.ratio("scan", ratio * theirs + np.resize([-6, 6], 100), theirs, 1.95, held)  # s.e. 0.03
    assert bool(bounds.missed) == fails


def noisiest(fdr, runs):
    """False shares with this mean and the most noise: each run is all true or all false."""
    return np.clip(fdr * runs - np.arange(runs), 0, 1)


def outcomes(printed, word):
    """Those of the printed bounds that have this word in their name."""
    return re.findall(rf"(?m)^\|[^|]*{word}[^|]*\|[^|]*\| <= [^|]*\| (\w+) \|$", printed)


ROW_DESIGNS = {(case.runs, alpha) for case in CASES for alpha in case.alphas}
ROW_DESIGNS |= {(runs, sparse.ALPHA) for *_, runs in sparse.SIZES}
ROW_DESIGNS |= {(runs, partitions.ALPHA) for runs in (partitions.RUNS, partitions.NULL_RUNS)}


@pytest.mark.parametrize(("runs", "alpha"), sorted(ROW_DESIGNS))
def test_each_design_of_independent_rows_fails_at_1_6_alpha(runs, alpha):
    for times in (1, 1.6):
        fdp, none = noisiest(times * alpha, runs), np.zeros(runs)
        faults = calibrate.Rates(fdp, *[none] * 5).faults(alpha, 0)
        assert faults == ["FDR above alpha"] * (times > 1)


@pytest.mark.parametrize("times", [1, 2])
def test_the_stricter_levels_fail_at_twice_their_own(times):
    runs = sum(case.runs for case in CASES if 0.05 in case.alphas)
    fdps = np.array([noisiest(times * 0.05 * share, runs) for share in calibrate.STRICTER])
    bounds = calibrate.stricter_bounds(fdps)
    assert [figure > limit for _, figure, _, limit in bounds] == [times == 2] * 2


@pytest.mark.parametrize(
    ("runs", "alpha"),
    [
        (sum(case.runs for case in CASES if case.all_null), 0.1),
        (sum(case.all_null for case in partitions.CASES) * partitions.NULL_RUNS, partitions.ALPHA),
        (sum(design.runs for design in scans.DESIGNS if not design.causal) + genes.RUNS, 0.05),
    ],
)
def test_the_pooled_null_designs_tell_twice_alpha_from_alpha_in_random_runs(runs, alpha):
    rng = np.random.default_rng(0)

    def share_failed(fdr):
        bounds = [null_bound("", rng.random(runs) < fdr, alpha) for _ in range(1000)]
        return np.mean([figure > limit for _, figure, _, limit in bounds])

    assert share_failed(alpha) < 0.05
    assert share_failed(2 * alpha) > 0.88


@pytest.mark.parametrize(
    "runs",
    sorted(
        {design.runs for design in scans.DESIGNS + related_scans.DESIGNS}
        | {genes.RUNS, mice.RUNS, structure.RUNS, *(runs for *_, runs in few_hits.DESIGNS)}
    ),
)
@pytest.mark.parametrize("times", [1, 1.6])
def test_each_design_of_loci_fails_at_1_6_alpha(runs, times):
    bounds = Bounds(quick=False)
    counts = [(100, round(100 * (1 - fdp))) for fdp in noisiest(times * 0.05, runs)]
    bounds.false_share("scan", Tally(counts))
    assert bounds.all_missed() == ["scan: the FDR"] * (times > 1)


def made_up(designs, methods, fdr):
    """Records of studies in which the first method has the FDR 0.04, and the others this one."""
    return pl.DataFrame(
        design
        | {"study": study, "method": method, "true": 50}
        | {"fdp": 0.04 if method == methods[0] else fdr}
        for design, runs in designs
        for method in methods
        for study in range(runs)
    )


@pytest.mark.parametrize(("fdr", "outcome"), [(0.044, "ok"), (0.051, "MISSED")])
class TestOnRealNoise:
    def test_genes(self, fdr, outcome, capsys):
        designs = [d for d in expression_designs.DESIGNS if d.kind != "spike-in" and d.size == 3]
        named = [(vars(design) | {"design": design.name}, 2) for design in designs]
        flags = ("stopped", "lost", "above_alpha")
        methods = ("BH", *(f"BH at {level}" for level in expression.LOOSER), *expression.OURS)
        records = made_up(named, methods, fdr).with_columns(
            **dict.fromkeys(flags, False),
            **{f"true@{level}": 5 for level in expression.STRICTER},
            **{f"fdp@{level}": pl.col("fdp") * level / 0.05 for level in expression.STRICTER},
        )
        expression.judge(records, whole=True)
        found = outcomes(capsys.readouterr().out, ": (?:FDR|wrong signs) (?!at)")
        assert found == [outcome] * 9 * len(expression.OURS)

    def test_a_threshold(self, fdr, outcome, capsys):
        designs = [
            (
                {
                    "program": program,
                    "cohort": cohort,
                    "contrast": name,
                    "size": 4,
                    "delta": 1,
                    "stopped": False,
                },
                2,
            )
            for name, (cohort, *_) in CONTRASTS.items()
            for program in ("treat", "lfcThreshold")
        ]
        threshold.judge(made_up(designs, (threshold.OWN_TEST, threshold.OURS), fdr), whole=False)
        assert outcomes(capsys.readouterr().out, "FDR") == [outcome] * 3

    def test_related_contrasts(self, fdr, outcome, capsys):
        designs = [
            (vars(d) | {"contrast": 0, "warnings": "", "stopped": False}, 2)
            for d, _ in RELATED_DESIGNS
        ]
        ours = dict.fromkeys(row.method for row in related.ROWS)
        related.judge(made_up(designs, ("BH", "alone", "fixed weights", *ours), fdr), whole=False)
        found = outcomes(capsys.readouterr().out, ": (?:FDR|wrong signs)")
        assert found == [outcome] * len(related.ROWS)


@pytest.mark.parametrize(("by_bh", "limit"), [(0.03, 0.04), (0.049, 0.055), (0.07, 0.08)])
def test_the_limit_of_a_sparse_design(by_bh, limit):
    fdr, error = paired_bounds("", "sparse", [0.0, 0.2], [by_bh] * 2, whole=True)
    assert fdr[3] == pytest.approx(limit) and error[1] > error[3] == 0.003


def test_a_gain_by_hand():
    assert gain([15, 5], [5, 15]) == pytest.approx(1)
    assert gain([35, 0], [5, 0]) == pytest.approx(2)


def test_a_benchmark_with_none_of_its_cohorts_fails(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["expression", "yeast", "--noise", str(tmp_path / "noise")])
    with pytest.raises(SystemExit, match="2"):
        run_expression()
    assert "cohorts at hand" in capsys.readouterr().err


def test_every_benchmark_has_a_make_target():
    root = Path(all_null.__file__).parent
    programs = {
        path.relative_to(root).parts[0].removesuffix(".py")
        for path in root.rglob("*.py")
        if "__main__" in path.read_text(encoding="utf-8")
    }
    made = re.findall(r"-m benchmarks\.(\w+)", (root.parent / "Makefile").read_text("utf-8"))
    assert programs - {"floor", "scan"} == set(made)  # `speed` runs those two
