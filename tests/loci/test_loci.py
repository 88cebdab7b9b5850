"""--loci: what is one locus, and that the result does not depend on how the table is laid out."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import false_discovery_control

from adaptgmm_cli import AdaptWarning, adapt_gmm, adapt_gmm_frame

MB = 1_000_000
pytestmark = pytest.mark.filterwarnings("error::adaptgmm_cli.AdaptWarning")


def leads(table, **options):
    found = adapt_gmm_frame(table, p="p", loci=True, **options)
    return found.table.filter(found.rejected).select("chrom", "pos").rows()


def run_of(chrom, start, end, p, step=200_000):
    return {(chrom, pos): p for pos in range(start, end + 1, step)}


def test_windows_get_simes_s_p_value_and_bh(scan, simes):
    table = scan({(1, 3 * MB): 1e-9, (2, 7_500_000): 1e-5, (2, 7_520_000): 1.5e-5})
    found = adapt_gmm_frame(table, p="p", loci=True)
    windows = [table[start : start + 50] for start in range(0, table.height, 50)]
    p = [simes(window["p"]) for window in windows]
    assert found.p == pytest.approx(p)
    assert found.qvalue == pytest.approx(false_discovery_control(p))
    assert found.table["p"].to_list() == [window["p"].min() for window in windows]
    shown = found.table.filter(found.rejected).select("adaptgmm_unit", "adaptgmm_unit_rows")
    assert shown.rows() == [("1:2020000-3000000", 50), ("2:7020000-8000000", 50)]
    assert [found.summary[key] for key in ("n_tested", "n_rejected", "n_rejected_bh")] == [
        160,
        2,
        2,
    ]


@pytest.mark.parametrize(
    ("hits", "expected"),
    [
        pytest.param({(1, 5 * MB): 1e-8, (1, 5_020_000): 1e-9}, [(1, 5_020_000)], id="an edge"),
        pytest.param(
            {(1, 5_100_000): 1e-9, (1, 6_900_000): 1e-8},
            [(1, 5_100_000), (1, 6_900_000)],
            id="two signals in neighbouring windows",
        ),
        pytest.param(
            {(1, 40 * MB): 1e-9, (2, 20_000): 1e-9},
            [(1, 40 * MB), (2, 20_000)],
            id="the end of a chromosome",
        ),
        pytest.param(
            run_of(3, 10 * MB, 18 * MB, 1e-10) | {(3, 11 * MB): 1e-12},
            [(3, 11 * MB)],
            id="eight megabases of LD",
        ),
        pytest.param(
            {(3, 20 * MB): 0.0, (3, 17 * MB): 1e-9, (3, 24 * MB): 1e-12, (3, 30 * MB): 1e-9},
            [(3, 20 * MB), (3, 30 * MB)],
            id="the shadows of a p-value of 0",
        ),
    ],
)
def test_one_signal_is_one_locus(scan, hits, expected):
    assert leads(scan(hits)) == expected


def test_a_joined_locus_spans_its_windows_and_counts_once(scan):
    found = adapt_gmm_frame(scan({(1, 5 * MB): 1e-8, (1, 5_020_000): 1e-7}), p="p", loci=True)
    (locus,) = found.table.filter(found.rejected).to_dicts()
    assert (locus["adaptgmm_unit"], locus["adaptgmm_unit_rows"]) == ("1:4020000-6000000", 100)
    assert locus["adaptgmm_qvalue"] == pytest.approx(1e-8 * 50 * 159)
    assert found.table["adaptgmm_unit_rows"].sum() == 8000


def test_a_centromere_does_not_part_a_signal(scan):
    table = scan({(2, 9_900_000): 1e-10, (2, 13_100_000): 1e-9})
    assert len(leads(table)) == 2
    is_centromere = (pl.col("chrom") == 2) & pl.col("pos").is_between(10 * MB, 13 * MB)
    assert leads(table.filter(~is_centromere)) == [(2, 9_900_000)]


def test_selected_regions_stay_apart(scan):
    table = scan(run_of(1, 3_020_000, 3_100_000, 1e-9, 20_000) | {(1, 6_020_000): 1e-9})
    assert len(leads(table.filter((pl.col("pos") - 1) % (3 * MB) < 100_000))) == 2


def test_strong_peaks_with_a_trough_between_stay_apart(scan):
    slope = run_of(1, 4 * MB, 8 * MB, 1e-6)
    peaks = {(1, 4_400_000): 1e-12, (1, 6_200_000): 1e-10, (1, 7_600_000): 1e-11}
    assert leads(scan(slope | peaks)) == list(peaks)
    assert len(leads(scan(run_of(1, 4 * MB, 8 * MB, 1e-9) | peaks))) == 1
    assert len(leads(scan(slope | {(1, 4_400_000): 1e-12, (1, 6_200_000): 1e-7}))) == 1


def test_hits_that_run_on_are_cut(scan):
    table = scan(run_of(1, 2 * MB, 30 * MB, 1e-9) | {(1, 3 * MB): 1e-11})
    assert len(leads(table)) > 1
    assert leads(table, locus_width=5 * MB) == [(1, 3 * MB)]


def test_a_width_that_ld_outreaches_gets_a_remedy_that_works(linked):
    table = linked(ld=0.95)
    with pytest.warns(AdaptWarning, match="narrow_loci") as caught:
        leads(table, locus_width=50_000)
    width = int(str(caught[0].message).split("locus_width=")[1].split()[0])
    assert width >= MB // 2  # over which the correlation falls to a third
    assert leads(table, locus_width=width)  # with no warning


def test_strict_loci_pay_for_every_window_and_any_dependence(scan):
    table = scan({(1, 5 * MB): 1e-9, (1, 5_020_000): 1.1e-9, (1, 5_040_000): 1.2e-9})
    found = adapt_gmm_frame(table, p="p", loci=True, strict_blocks=True)
    assert found.qvalue.min() == pytest.approx(1e-9 * 50 * 160 * sum(1 / np.arange(1, 161)))


def test_tied_leads_go_to_the_larger_statistic(scan):
    table = scan().with_columns(log_p=-pl.col("p").log10()).drop("p")
    table[[100, 101, 102], "log_p"] = [400.0, 900.0, 500.0]
    found = adapt_gmm_frame(table, neglog10_p="log_p", loci=True)
    assert found.table.filter(found.rejected)["log_p"].to_list() == [900]


def test_weights_find_more_true_loci(linked):
    counts = np.zeros(3)
    for table in map(linked, range(3)):
        found = adapt_gmm_frame(table, p="p", loci=True, covariates="enhancer")
        causal = table.filter(pl.col("effect") != 0)
        pairs = found.table.filter(found.rejected).join(causal, "chrom")
        n_true = pairs.filter((pl.col("pos") - pl.col("pos_right")).abs() <= MB)["rsid"].n_unique()
        counts += n_true, found.n_rejected, found.summary["n_rejected_bh"]
    n_true, n_found, n_bh = counts
    assert n_true > 1.15 * n_bh and n_true > 0.88 * n_found


def test_order_files_and_spellings_change_nothing(linked, run_test, tmp_path):
    table, flags = linked(), ("--p", "p", "--loci", "--covariates", "enhancer")
    table = table.with_columns(pl.col("chrom").replace(10, 23))
    plain = run_test(table, *flags).results
    spelled = pl.format("chr{}", pl.col("chrom").cast(pl.String).replace("23", "X"))
    mixed = table.sample(fraction=1, shuffle=True, seed=0)
    mixed[:9000].write_csv(tmp_path / "a.csv")
    mixed[9000:].with_columns(chrom=spelled).write_csv(tmp_path / "b.csv")
    other = run_test("b.csv", "a.csv", *flags).results
    same = ["rsid", "adaptgmm_p", "adaptgmm_rejected", "adaptgmm_unit_rows"]
    assert other[same].rows() == plain[same].rows()
    assert other["adaptgmm_qvalue"].to_list() == plain["adaptgmm_qvalue"].to_list()


def test_positions_come_from_flags_identifiers_or_arrays(scan, run_test):
    table = scan({(1, 3 * MB): 1e-9})
    expected = adapt_gmm(table["p"], chrom=table["chrom"], pos=table["pos"], loci=True)
    assert expected.n_rejected == 1
    named = run_test(table.rename({"chrom": "c", "pos": "b"}), "--loci", "--chrom=c", "--pos=b")
    joined = run_test(
        table.select("p", variant=pl.format("chr{}_{}_A_G", "chrom", "pos")), "--loci"
    )
    for run in (named, joined):
        assert run.results["adaptgmm_qvalue"].cast(float).to_numpy() == pytest.approx(
            expected.qvalue
        )


def test_rows_without_a_place_or_a_p_value_are_left_out(scan, run_test):
    table = scan({(1, 3 * MB): 1e-9})
    table[0, "pos"], table[1, "chrom"], table[2, "pos"], table[3, "p"] = None, 0, 0, None
    run = run_test(table, "--loci")
    assert run.summary["left_out"] == {"missing_position": 3, "missing_p": 1}
    assert run.results.select("^adaptgmm_unit.*$").row(0) == ("1:100000-1000000", "46")


def test_groups_have_their_own_loci(scan):
    parts = [scan({(k, 3 * MB): 1e-9}).with_columns(trait=pl.lit(f"t{k}")) for k in (1, 2)]
    assert leads(pl.concat(parts), by="trait") == [(1, 3 * MB), (2, 3 * MB)]


@pytest.mark.parametrize(
    ("dropped", "flags", "words"),
    [
        ("pos", ["--loci"], "--chrom COL and --pos COL"),
        ("pos", ["--blocks", "auto"], "--chrom COL and --pos COL"),
        ([], ["--loci", "--units", "chrom"], "not both"),
        ([], ["--locus-width", "5000"], "goes with --loci"),
        ([], ["--loci", "--locus-width", "1"], "in bases"),
        ([], ["--loci", "--blocks", "pos"], "several blocks"),
    ],
)
def test_flags_that_cannot_work_are_refused(scan, refusal, dropped, flags, words):
    assert words in refusal(2, scan().drop(dropped), "--p", "p", *flags)


def test_positions_in_megabases_are_refused(scan, refusal):
    assert "not a position in bases" in refusal(
        1, scan().with_columns(pl.col("pos") / MB), "--loci"
    )


def test_blocks_auto_takes_chromosomes_unless_a_column_has_that_name(linked):
    def qvalues(table, blocks):
        return adapt_gmm_frame(table, p="p", covariates="enhancer", blocks=blocks).qvalue.tolist()

    table = linked().with_columns(stretch=pl.col("pos") // (5 * MB))
    assert qvalues(table, "auto") == qvalues(table, "chrom") != qvalues(table, "stretch")
    assert qvalues(table.rename({"stretch": "auto"}), "auto") == qvalues(table, "stretch")


def test_rows_with_positions_are_taken_to_be_in_ld_even_if_shuffled(linked):
    found = adapt_gmm_frame(linked().sample(fraction=1, shuffle=True, seed=0), p="p")
    assert (found.summary["dependence"], found.summary["blocks"]) == ("linkage", "chromosome")
    assert found.table.height == 20_000 and "adaptgmm_unit" not in found.table.columns
