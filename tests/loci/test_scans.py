"""What a real scan brings: inflation, LD of any reach, and genomes other than ours."""

import re
from contextlib import nullcontext

import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter
from scipy.special import ndtr
from scipy.stats import chi2

from adaptgmm_cli import adapt_gmm_frame
from benchmarks.partitions import scaled_down

MB = 1_000_000
HUMAN = {1: 248, 2: 242, 6: 170, 22: 50}
# The autosomes of mRatBN7.2, in megabases.
RAT = (260, 249, 169, 183, 167, 141, 135, 124, 114, 107, 86, 47, 107, 105, 102, 85, 86, 84, 57, 54)
pytestmark = pytest.mark.filterwarnings("ignore::adaptgmm_cli.AdaptWarning")


def genome(step=100_000, ld=0.0, scale=1.0, hits=(), lengths=None, seed=0):
    """`ld` is the correlation of neighbours, and `scale` multiplies each null chi-square."""
    lengths = lengths or dict.fromkeys(range(1, 11), 100)
    places = [
        (str(c), pos) for c, end in lengths.items() for pos in range(step, int(end * MB), step)
    ]
    noise = np.random.default_rng(seed).normal(size=len(places))
    p = 2 * ndtr(-abs(lfilter([np.sqrt(1 - ld**2)], [1, -ld], noise)) * np.sqrt(scale))
    for hit in hits:
        p[places.index((str(hit[0]), hit[1]))] = 1e-30
    return pl.DataFrame(places, ["chrom", "pos"], orient="row").with_columns(p=p)


def codes(found):
    return [warning["code"] for warning in found.summary["warnings"]]


@pytest.mark.parametrize("options", [{"loci": True}, {"blocks": "auto"}, {"robust": True}])
def test_inflation_is_measured_asked_about_and_corrected(options):
    table = genome(scale=2, hits=[(1, 5 * MB), (2, 5 * MB)])
    squares = chi2.isf(table["p"], 1)
    lambda_gc = np.median(squares) / chi2.median(1)
    with pytest.raises(ValueError, match=f"lambda = {lambda_gc:.2f}"):
        adapt_gmm_frame(table, p="p", **options)
    found = adapt_gmm_frame(table, p="p", inflation=1, **options)
    assert found.summary["lambda_gc"] == pytest.approx(lambda_gc, abs=0.001)
    assert found.n_rejected > 20 and codes(found) == []
    for asked, factor in (("auto", lambda_gc), (2.5, 2.5), (0.5, 1)):
        ours = adapt_gmm_frame(table, p="p", inflation=asked, **options)
        by_hand = adapt_gmm_frame(
            table.with_columns(p=chi2.sf(squares / factor, 1)), p="p", inflation=1, **options
        )
        assert ours.p == pytest.approx(by_hand.p, rel=0.02) and codes(ours) == []
        assert ours.summary["n_genome_wide"] == by_hand.summary["n_genome_wide"]
        assert ours.summary["lambda_gc"] == found.summary["lambda_gc"]


def test_partitions_ask_and_correct_each_group_as_memory_does():
    hits = [(1, 5 * MB), (2, 5 * MB)]
    parts = (genome(scale=k, hits=hits, seed=k).with_columns(trait=k) for k in (1, 2))
    table, options = pl.concat(parts), {"p": "p", "loci": True, "by": "trait"}
    with scaled_down():
        with pytest.raises(ValueError, match="In '2': The statistics are inflated"):
            adapt_gmm_frame(table, **options)
        corrected = adapt_gmm_frame(table, inflation="auto", **options)
    assert corrected.summary["partitioned"]
    groups = corrected.summary["groups"]
    assert [group["lambda_gc"] for group in groups] == pytest.approx([1, 2], rel=0.12)
    assert [(group["n_rejected"], group["n_genome_wide"]) for group in groups] == [(2, 2)] * 2


def test_genomic_control_says_what_it_does_not_mend(run_test):
    assert (
        "use a mixed model" in run_test(genome(scale=1.5), "--loci", "--inflation", "auto").stderr
    )
    assert "mixed model" not in run_test(genome(), "--loci", "--inflation", "auto").stderr


def test_z_scores_are_corrected_too():
    z = np.random.default_rng(0).normal(0, 2, 1000)
    found = adapt_gmm_frame(pl.DataFrame({"z": z}), z="z", inflation=4)
    assert found.p == pytest.approx(2 * ndtr(-abs(z) / 2))


def test_inflation_that_ld_explains_or_that_the_list_survives_is_not_warned_of():
    by_chance = (genome(ld=0.99, hits=[(1, 5 * MB)], seed=seed) for seed in range(8))
    runs = [adapt_gmm_frame(table, p="p", loci=True) for table in by_chance]
    assert max(run.summary["lambda_gc"] for run in runs) > 1.1
    runs.append(
        adapt_gmm_frame(genome(scale=1.2, hits=[(c, 5 * MB) for c in range(1, 11)]), loci=True)
    )
    assert all(run.n_rejected and codes(run) == [] for run in runs)


def test_inflation_that_genomic_control_leaves_stops_the_run():
    table = genome(step=20_000)
    z = np.random.default_rng(0).standard_t(5, table.height) * 1.2
    table = table.with_columns(p=2 * ndtr(-abs(z)))
    with pytest.raises(ValueError, match="still too common"):
        adapt_gmm_frame(table, loci=True, inflation="auto")
    found = adapt_gmm_frame(table, loci=True, inflation="auto", allow_miscalibrated=True)
    assert codes(found) == ["uneven_inflation"]


@pytest.mark.parametrize("flags", [["x"], ["-1"]])
def test_a_correction_that_cannot_apply_is_refused(study, refusal, flags):
    assert "--inflation" in refusal(2, study, "--inflation", *flags)


def test_the_width_follows_the_correlation(run_test):
    long = run_test(genome(ld=0.98), "--loci")
    assert long.summary["locus_width"] >= 16 * MB and long.warnings == []
    assert f"loci are {long.summary['locus_width']:,} bases wide" in long.stderr
    hits, lengths = [(1, 2_100_000), (1, 2_500_000)], dict.fromkeys(range(1, 5), 10)
    short = genome(step=2000, ld=0.7, hits=hits, lengths=lengths)
    found = adapt_gmm_frame(short, loci=True)
    assert found.summary["locus_width"] <= MB / 4 and found.n_rejected == 2
    assert adapt_gmm_frame(short, loci=True, locus_width=MB).n_rejected == 1
    assert adapt_gmm_frame(genome(), loci=True).summary["locus_width"] == MB  # no LD shows


def test_partitions_choose_the_width_that_memory_does():
    table = genome(step=1000, ld=0.7, lengths=dict.fromkeys(range(1, 5), 20))
    whole = adapt_gmm_frame(table, loci=True).summary
    with scaled_down():
        parts = adapt_gmm_frame(table, loci=True).summary
    assert parts["partitioned"] and parts["locus_width"] == whole["locus_width"] < MB / 4


def test_a_locus_starts_and_ends_with_its_hits():
    hits = [(1, 5_200_000), (1, 5_800_000), (1, 6_100_000), (2, 9_300_000)]
    for context in (nullcontext(), scaled_down()):
        with context:
            loci = adapt_gmm_frame(genome(hits=hits), loci=True).table.filter("adaptgmm_rejected")
        spans = loci.select("adaptgmm_start", "adaptgmm_end").rows()
        assert spans == [(5_200_000, 6_100_000), (9_300_000, 9_300_000)]


@pytest.mark.parametrize(
    ("lengths", "is_human"),
    [
        (HUMAN, True),
        (HUMAN | {23: 155, 24: 57, 25: 155}, True),
        (HUMAN | {1: 280}, False),
        (HUMAN | {29: 50}, False),
        (dict(enumerate(RAT, 1)), False),
        (dict.fromkeys(range(1, 26), 45), False),
    ],
)
def test_the_mhc_is_one_locus_in_people_alone(run_test, lengths, is_human):
    run = run_test(genome(500_000, hits=[(6, 26 * MB), (6, 33 * MB)], lengths=lengths), "--loci")
    assert run.results.filter(pl.col("p").cast(float) < 1e-20).height == 2 - is_human
    assert ("MHC" in run.stderr) == is_human


@pytest.mark.parametrize(("lengths", "is_human"), [(HUMAN, True), ({21: 30, 22: 30}, False)])
def test_23_is_x_in_people_alone(run_test, lengths, is_human):
    table = genome(500_000, hits=[(23, 5 * MB), ("X", 5 * MB)], lengths=lengths | {23: 30, "X": 30})
    run = run_test(table, "--loci")
    assert run.summary["n_rejected"] == 2 - is_human and ("23 and X" in run.stderr) == is_human
    assert run.summary["n_genome_wide"] == 2 - is_human


def test_the_terminal_clumps_at_5e_8_and_names_leads_and_strays(run_test, tmp_path):
    table = genome(hits=[(1, pos * 100_000) for pos in (50, 55, 56, 80)] + [(2, 5 * MB)])
    table = table.with_columns(marker=pl.format("m{}", pl.int_range(pl.len())))
    table = table.with_columns(rsid=pl.col("marker").str.replace("m", "rs"))
    table[49, "p"], table[79, "pos"] = 1e-40, -9
    run = run_test(table, "--loci", "--report", "r.html")
    assert run.summary["n_genome_wide"] == 3 and "5e-8 gives 3 loci" in run.stderr
    assert "lead variants: rs49 (p = 1e-40)" in run.stderr
    assert run.warnings == ["unplaced_hits"] and "such as rs79 (p = 1e-30)" in run.stderr
    page = (tmp_path / "r.html").read_text()
    assert "QQ plot" in page and ">rs49<" in page and re.search("any effect gives 3.loci", page)
    assert run_test(table, "--robust").summary["n_genome_wide"] == 3


def test_positions_come_from_marker_names_or_a_map(run_test, tmp_path):
    table = genome(hits=[(1, 5 * MB), (4, 9 * MB)]).with_columns(
        SNP=pl.format("m{}", pl.int_range(pl.len()))
    )
    expected = run_test(table, "--loci").results["adaptgmm_qvalue"].to_list()
    table.select("SNP", Chromosome="chrom", Position="pos").reverse().write_csv(tmp_path / "a.csv")
    table.select("SNP", lg="chrom", at="pos").write_csv(tmp_path / "b.csv")
    for names, flags in (
        (pl.format("S{}A_{}", "chrom", "pos"), []),
        (pl.format("chr{}.{}", "chrom", "pos"), []),
        ("SNP", ["--annotations", "a.csv"]),
        ("SNP", ["--annotations", "b.csv", "--chrom", "lg", "--pos", "at"]),
    ):
        run = run_test(table.select("p", SNP=names), "--loci", *flags)
        assert run.results["adaptgmm_qvalue"].to_list() == expected
        assert run.warnings == run.summary["columns"]["covariates"] == []
    with scaled_down():
        run = run_test(table.select("p", "SNP"), "--loci", "--annotations", "a.csv")
    assert run.summary["partitioned"] and run.results["adaptgmm_qvalue"].to_list() == expected


@pytest.mark.parametrize("cells", [["1e-400", "2.5E-900", "3e-900"], ["0"] * 3])
def test_among_p_values_that_underflow_the_strongest_leads(run_test, cells):
    table = genome().with_columns(pl.col("p").cast(pl.String), beta=0.0, se=0.01)
    table[1, "p"], table[2, "p"], table[3, "p"] = cells
    table[[1, 2, 3], "beta"] = [0.43, -0.65, 0.64 if cells[0] == "0" else 0.9]
    table = table.with_columns(beta=pl.when(pl.col("beta") == 0).then(1e-3).otherwise("beta"))
    for is_partitioned in (False, True):
        with scaled_down() if is_partitioned else nullcontext():
            assert run_test(table, "--loci").results["pos"][0] == "300000"


def test_bed_files_with_quotes_or_empty_intervals(run_test, refusal, tmp_path):
    starts = range(99_999, 3 * MB, 100_000)
    (tmp_path / "quoted.bed").write_text("".join(f'"1"\t"{s}"\t"{s + 1}"\n' for s in starts))
    (tmp_path / "empty.bed").write_text("".join(f"1\t{s + 1}\t{s + 1}\n" for s in starts))
    assert "covers 30 rows" in run_test(genome(), "--regions", "quoted.bed").stderr
    from_zero = genome().select("chrom", "p", start_0base=pl.col("pos") - 1)
    flags = ("--regions", "quoted.bed", "--pos", "start_0base")
    assert "covers 30 rows" in run_test(from_zero, *flags).stderr
    assert "Subtract 1" in refusal(1, genome(), "--regions", "empty.bed")


@pytest.mark.parametrize(
    ("name", "flags", "n_loci", "n_genome_wide", "warned"),
    [
        ("coronary.txt.gz", ["--inflation", "1"], 232, 35, []),
        (
            "coronary.txt.gz",
            ["--inflation", "auto", "--allow-miscalibrated"],
            35,
            8,
            ["uneven_inflation"],
        ),
        ("mouse_mixed_model.assoc.txt.gz", [], 3, 5, ["unplaced_hits"]),
        ("dogs.csv.gz", [], 1, 4, []),
        ("bmi.tsv.gz", ["--p", "p", "--inflation", "1"], 124, 26, []),
    ],
)
def test_published_scans(shared, run_test, name, flags, n_loci, n_genome_wide, warned):
    run = run_test(shared / "scans" / name, "--loci", *flags)
    assert run.summary["n_rejected"] == pytest.approx(n_loci, rel=0.02)
    assert (run.summary["n_genome_wide"], run.warnings) == (n_genome_wide, warned)
