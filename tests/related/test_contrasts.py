"""The ways to name a related contrast, and what is said of it."""

import base64
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.special import ndtr, stdtrit

from adaptgmm_cli import adapt_gmm, adapt_gmm_frame
from adaptgmm_cli.related.alleles import orientation


@pytest.fixture
def save(tmp_path):
    def write(frame, name="other.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        frame.write_csv(tmp_path / name)
        return name

    return write


def hits(run):
    return run.results["adaptgmm_rejected"].to_list()


def test_a_file_and_columns_give_the_same_decisions(pair, run_test, save):
    found = pair()
    by_file = run_test(found.tested, "--related", save(found.other.sort("P.Value")))
    (related,) = by_file.summary["related"]
    rho = pytest.approx(0.53, abs=0.07)
    assert related == {
        "name": "other.csv",
        "n_matched": 3000,
        "noise_correlation": rho,
        "source": "estimated",
        "overruled": None,
        "used": True,
    }
    assert by_file.summary["n_rejected"] > 1.7 * by_file.summary["n_rejected_bh"]
    alone = run_test(found.tested)
    assert "other.csv: 3,000 of 3,000 rows matched" in by_file.stderr
    assert f"there would be {alone.summary['n_rejected']} discoveries" in by_file.stderr
    *released, weight = alone.results.columns
    assert by_file.results.columns == [*released, "adaptgmm_without_related", weight]
    assert by_file.results["adaptgmm_without_related"].to_list() == hits(alone)
    save(found.other.head(5), "hi_z")  # the column wins
    for columns in ("hi_z", "hi_p,hi_logFC", "hi_logFC,hi_p"):
        assert hits(run_test(found.wide, "--related", columns)) == hits(by_file)
    frames = (
        pd.DataFrame(f.to_dict(as_series=False)).set_index("gene")
        for f in (found.tested, found.other.reverse())
    )
    in_python = adapt_gmm_frame(next(frames), related={"high": next(frames)})
    assert in_python.rejected.tolist() == [hit == "true" for hit in hits(by_file)]


def test_a_column_of_t_gets_the_tested_one_s_degrees_of_freedom(pair, run_test):
    found = pair(size=2)
    t, t_high = (-np.sign(z) * stdtrit(6, ndtr(-abs(z))) for z in (found.z, found.x))
    wide = found.wide.with_columns(t=t, t_high=t_high)
    flags = (["hi_z"], ["t_high"], ["t_high", "--z", "t", "--df", "6"])
    runs = [run_test(wide, "--related", *some) for some in flags]
    runs.append(run_test(wide.drop("t"), "--related", "t_high"))  # taken for a z
    exact, *converted, as_z = (run.summary["related"][0]["noise_correlation"] for run in runs)
    assert converted == pytest.approx([exact] * 2, abs=0.002) and abs(as_z - exact) > 0.002


def test_one_sided_p_values_keep_their_signs_hidden(pair, run_test):
    found = pair(rho=0, size=3)
    effects = np.where(np.arange(3000) % 100, found.z, abs(found.z))
    wide = found.wide.select("hi_z", p=ndtr(-found.z), effect=effects)
    run = run_test(wide, "--p", "p", "--effect", "effect", "--related", "hi_z")
    assert run.summary["related"][0]["noise_correlation"] is None


def test_rows_that_the_other_lacks_are_still_tested(pair, run_test, save):
    found = pair()
    run = run_test(found.tested, "--related", save(found.other.tail(2000)))
    assert (run.summary["n_tested"], run.summary["related"][0]["n_matched"]) == (3000, 2000)
    assert "true" in hits(run)[:1000]


def test_an_unknown_table_is_read_by_the_tested_one_s_flags_or_its_own_names(pair, run_test, save):
    found = pair()
    names = {"P.Value": "sig", "logFC": "shift", "AveExpr": "level"}
    flags = ("--p", "sig", "--effect", "shift")
    others = (
        save(found.other.rename(names), "a/other.csv"),
        save(found.other.select("gene", pvalue="P.Value", effect="logFC"), "b/other.csv"),
        save(found.wide.select("gene", z="hi_z"), "c/other.csv"),
        save(found.wide.select("gene", "hi_p", "hi_logFC"), "d/other.csv"),
    )
    run = run_test(found.tested.rename(names), *flags, *(f"--related={name}" for name in others))
    assert [one["name"] for one in run.summary["related"]] == list(others)
    assert len({one["noise_correlation"] for one in run.summary["related"]}) == 1
    assert run.summary["related"][0]["noise_correlation"] > 0.4


@pytest.mark.parametrize(
    ("make", "flags", "words"),
    [
        (lambda found: found.tested, ["none"], "too closely"),
        (lambda found: found.other.head(150), ["none"], "under 200"),
        (lambda found: found.other.filter(pl.col("P.Value") < 0.05), ["none"], "only hits"),
        (lambda found: found.other.filter(abs(found.z) > 1), ["none"], "picked by the tested"),
        (
            lambda found: found.other.filter((abs(found.z) > 1.5) | (np.arange(3000) % 5 < 2)),
            ["none"],
            "picked by the tested",
        ),
        (lambda found: found.other.select("gene", p="P.Value"), [], "--overlap none"),
        (lambda found: found.other.select("gene", p="P.Value"), ["controls"], "--overlap none"),
    ],
    ids=["copy", "scrap", "hits", "follow-up", "follow-up with others", "no signs", "nor here"],
)
def test_an_unsound_contrast_leaves_the_run_as_it_is_without(
    pair, run_test, save, make, flags, words
):
    found = pair(rho=0)
    alone = run_test(found.tested)
    run = run_test(found.tested, "--related", save(make(found)), *(f"--overlap={f}" for f in flags))
    assert run.warnings == ["related_unused"] and words in run.stderr
    assert [row[:-1] for row in run.decisions] == alone.decisions
    assert not run.summary["related"][0]["used"] and "would be" not in run.stderr


def test_a_study_that_left_out_its_faint_rows_is_used(pair, run_test, save):
    found, rng = pair(rho=0), np.random.default_rng(1)
    is_faint = found.is_null & (rng.random(3000) < 0.6)
    assert not run_test(found.tested, "--related", save(found.other.filter(~is_faint))).warnings


def test_p_values_alone_serve_if_no_sample_is_shared(pair, run_test):
    flags = ("--related", "hi_p", "--overlap", "none")
    run = run_test(pair(rho=0).wide, *flags)
    assert run.summary["n_rejected"] > 1.2 * run.summary["n_rejected_without_related"]
    assert run.summary["related"][0]["noise_correlation"] is None
    assert "no sample in common" in run.stderr
    run = run_test(pair(n=6000).wide, *flags, "--dependence", "independent")
    assert run.warnings == ["related_unused"] and "shares noise" in run.stderr


def test_another_contrast_s_signs_are_not_taken_for_the_tested_one_s(pair, run_test):
    wide = pair(n=6000).wide.select("gene", "hi_p", "hi_logFC", p="P.Value", logFC="hi_z")
    assert "signed effects" in run_test(wide, "--p", "p", "--related", "hi_p,hi_logFC").stderr


def test_a_column_named_fc_gives_the_signs(pair, run_test, save):
    ours, theirs = (
        t.select("gene", fc="logFC", pval="P.Value") for t in (pair().tested, pair().other)
    )
    run = run_test(ours, "--related", save(theirs))
    assert run.summary["related"][0]["noise_correlation"] > 0.4


def test_each_related_contrast_has_its_own_overlap(pair, run_test, save):
    found = pair()
    earlier = save(found.limma(pair(rho=0).x))
    flags = (
        "--related",
        "hi_z",
        "--overlap",
        "controls",
        "--related",
        earlier,
        "--overlap",
        "none",
    )
    assert [r["noise_correlation"] for r in run_test(found.wide, *flags).summary["related"]] == [
        0.5,
        0,
    ]


def test_names_match_in_any_case_and_pairs_however_they_are_spelled(pair, run_test, save):
    found, row = pair(), pl.int_range(3000)
    other = save(found.other.with_columns(pl.col("gene").str.to_uppercase()))
    assert run_test(found.tested, "--related", other).summary["related"][0]["n_matched"] == 3000

    def pairs(z, gene, variant):
        names = {"gene_id": pl.format(gene, row // 100), "variant_id": pl.format(variant, row + 9)}
        columns = {"tss_distance": row * 7, "ma_count": 50, "maf": 0.2, "slope_se": 0.25}
        return found.limma(z).select(**names, **columns, pval_nominal="P.Value", slope="logFC")

    other = save(pairs(found.x, "ENSG0000{}", "22_{}_A_G"))
    run = run_test(pairs(found.z, "ENSG0000{}.4", "chr22_{}_A_G_b37"), "--related", other)
    assert run.summary["related"][0]["n_matched"] == 3000 and run.summary["related"][0]["used"]


def test_ranks_are_never_paired(pair, refusal, save):
    ours, theirs = (
        t.sort("P.Value").drop("gene").with_row_index("ID") for t in (pair().tested, pair().other)
    )
    for flags in ([], ["--id", "ID"], ["--on", "ID"]):
        assert "row numbers" in refusal(2, ours, "--related", save(theirs), *flags)


def test_series_are_aligned_by_their_indexes(pair):
    found, genes = pair(), [f"g{i}" for i in range(3000)]
    z, x = pd.Series(found.z, genes), pd.Series(found.x, genes)
    expected = adapt_gmm(z=found.z, related=found.x).rejected
    assert (adapt_gmm(z=z, related=x.sort_values()).rejected == expected).all()
    with pytest.raises(ValueError, match="index"):
        adapt_gmm(z=z, related=x.sort_values().reset_index(drop=True))


@pytest.mark.parametrize(
    ("code", "flags", "words"),
    [
        (2, ["--related", "absent.csv"], "neither a file nor"),
        (1, ["--related", "hi_logFC"], "P,EFFECT"),
        (1, ["--related", "hi_p,logFC"], "two columns of one contrast"),
        (1, ["--related", "empty.csv"], "holds no result"),
        (1, ["--related", "adjusted.csv"], "not adjusted ones"),
        (2, ["--related", "hi_z", "--overlap", "some"], "none, controls, or a correlation"),
        (2, ["--related", "hi_z", "--overlap", "none,0.2"], "once for each"),
        (2, ["--overlap", "none"], "goes with --related"),
        (1, ["--related", "renamed.csv"], "--on OURS=THEIRS"),
        (1, ["--related", "twice.csv"], "repeat"),
        (2, ["--related", "numbered.csv"], "--id"),
        (1, ["--related", "notes.csv"], "which columns"),
        (2, ["--related", "hi_z", "--null", "one-sided"], "need --overlap"),
        (2, ["--related", "renamed.csv", "--on", "name"], "'name'"),
        (2, ["--borrow"], "goes with --by"),
        (1, ["--related", "hi_z", "--memory", "220MB"], "--related needs all rows in memory"),
        (2, ["--related", "hits.csv", "-o", "hits.csv"], "hits.csv"),
    ],
)
def test_mistakes_are_named(pair, refusal, save, code, flags, words):
    found = pair()
    save(found.other.filter(pl.col("P.Value") < 0.05), "hits.csv")
    save(found.other.with_columns(pl.col("gene") + ".x"), "renamed.csv")
    save(found.other.with_columns(**{"P.Value": pl.lit("NA")}), "empty.csv")
    save(found.other.select("gene", "logFC", padj="P.Value"), "adjusted.csv")
    save(pl.concat([found.other] * 2), "twice.csv")
    save(found.other.drop("gene").with_row_index("row"), "numbered.csv")
    save(found.other.select("gene", "AveExpr"), "notes.csv")
    assert words in refusal(code, found.wide, *flags)


@pytest.mark.parametrize("column", ["hi_z", "hi_logFC", "score"])
@pytest.mark.parametrize("rho", [0.5, -0.5, 0])
def test_a_covariate_with_shared_noise_is_sent_to_related(pair, run_test, column, rho):
    run = run_test(pair(rho).wide.with_columns(score="hi_z"), "--covariates", column)
    assert ("--related" in run.stderr) == ("covariate_dropped" in run.warnings) == bool(rho)


def test_the_leak_is_seen_where_the_model_gets_no_signs(pair, run_test, cli):
    for rho in (0, 0.5):
        wide = pair(rho).wide.select(pvalue="P.Value", lowlogFC="logFC", highlogFC="hi_logFC")
        for table in (wide.drop("lowlogFC"), wide):
            run = run_test(table, "--covariates", "highlogFC")
            assert run.warnings.count("covariate_dropped") == bool(rho)
    assert re.search("highlogFC .* doubtful", cli("inspect", "in.csv").stdout)


def long_table(found):
    parts = {"high": found.other.reverse(), "low": found.tested}
    return pl.concat(part.with_columns(contrast=pl.lit(name)) for name, part in parts.items())


def test_borrow_gives_each_group_the_others(pair, run_test, save, cli):
    found = pair()
    run = run_test(long_table(found), "--by", "contrast", "--borrow")
    names = [[one["name"] for one in group["related"]] for group in run.summary["groups"]]
    assert names == [["low"], ["high"]]
    assert hits(run)[3000:] == hits(run_test(found.tested, "--related", save(found.other)))
    assert "--borrow" in run_test(long_table(found)).stderr
    assert "--borrow" in cli("inspect", "in.csv").stdout


def test_inspect_names_the_flag_and_carries_it(pair, cli, save):
    table = save(pair().wide)
    assert "--related P,EFFECT" in cli("inspect", table).stdout
    flags = "--related hi_p,hi_logFC --related hi_z --overlap 0.5"
    assert cli("inspect", table, *flags.split()).stdout.rstrip().endswith(flags)


def test_the_report_draws_the_two_contrasts(pair, run_test, tmp_path):
    run = run_test(pair().wide, "--related", "hi_z", "--report", "r.html")
    plots = re.findall(r"svg\+xml;base64,([^\"]+)", (tmp_path / "r.html").read_text())
    (plot,) = (svg for svg in map(base64.b64decode, plots) if b"z in hi_z" in svg)
    summary = run.summary
    n_gained = summary["n_rejected"] - summary["n_rejected_bh"] + summary["n_bh_only"]
    assert f"gained: {n_gained}".encode() in plot


def alleles(*pairs):
    return pl.DataFrame(
        [[a or None for a in pair.split("/")] for pair in pairs],
        dict.fromkeys(["effect", "other"], pl.String),
        orient="row",
    )


def test_alleles_are_aligned():
    ours = alleles("A/G", "A/G", "A/T", "A/G", "AT/A")
    assert orientation(ours, alleles("A/G", "G/A", "T/A", "A/C", "A/AT")).tolist() == [
        1,
        -1,
        -1,
        0,
        -1,
    ]
    assert orientation(ours, alleles("T/C", "C/T", "T/A", "A/C", "AT/A")).tolist() == [
        1,
        -1,
        0,
        0,
        1,
    ]


def test_strands_are_judged_where_one_table_names_one_allele():
    ours = alleles("A/", "A/", "A/", "C/")
    assert orientation(ours, alleles("A/G", "T/C", "A/T", "C/G")).tolist() == [1, 0, 0, 0]
    assert orientation(ours, alleles("A/G", "C/A", "A/T", "C/G")).tolist() == [1, -1, 1, 1]
    assert orientation(alleles("T/C"), alleles("A/AG")).tolist() == [0]


def scan(z, is_swapped=False, **more):
    row, (a, g) = np.arange(len(z)), (np.where(is_swapped, *pair) for pair in ("GA", "AG"))
    places = {
        "CHR": 1 + row * 20 // len(z),
        "SNP": [f"rs{i}" for i in row],
        "POS": 1 + row * 300_000,
    }
    frame = pl.DataFrame(places | more).with_columns(
        A1=np.resize(a, len(z)), A2=np.resize(g, len(z))
    )
    beta, p = np.where(is_swapped, -z, z) / 50, 2 * ndtr(-abs(z))
    return frame.with_columns(N=5000, AF1=0.3, BETA=beta, SE=0.02, P=p)


@pytest.mark.parametrize("flags", [[], ["--loci"], ["--units", "gene"]])
def test_variants_gain_whichever_allele_the_other_counts(pair, run_test, save, flags):
    found, is_swapped = pair(n=6000), np.random.default_rng(0).random(6000) < 0.4
    tested = scan(found.z, gene=np.arange(6000) // 3)
    run = run_test(tested, *flags, "--related", save(scan(found.x, is_swapped).reverse()))
    assert f"swapped in {is_swapped.sum():,} rows" in run.stderr
    assert run.summary["procedure"] == "cross-weighting"
    assert hits(run) == hits(run_test(tested, *flags, "--related", save(scan(found.x))))
    assert run.summary["n_rejected"] > 1.3 * run_test(tested, *flags).summary["n_rejected"]


def test_groups_of_variants_are_aligned_too(pair, run_test):
    found, is_swapped = pair(), np.random.default_rng(0).random(3000) < 0.4
    runs = [
        run_test(
            pl.concat([scan(found.x, swaps, trait="a"), scan(found.z, trait="b")]),
            *("--by", "trait", "--borrow", "--inflation", 1),
        )
        for swaps in (False, is_swapped)
    ]
    assert runs[0].summary["related"] == runs[1].summary["related"]
    assert runs[0].summary["related"][0]["noise_correlation"] > 0.4


def test_variants_whose_signs_cannot_be_trusted_are_not_used(pair, run_test, save):
    found = pair(n=20_000, size=2)
    unnamed = scan(found.x).select("SNP", "BETA", "P")
    assert "their alleles" in run_test(scan(found.z), "--related", save(unnamed)).stderr
    wrong = scan(found.x * np.random.default_rng(0).choice([-1, 1], 20_000))
    assert "other alleles" in run_test(scan(found.z), "--related", save(wrong)).stderr


def test_a_gwas_program_s_identifiers_do_not_name_its_effect_allele(pair, run_test, save):
    found, names = pair(), pl.format("{}:{}:A:G", "CHR", "POS")
    ours, theirs = (scan(z).with_columns(SNP=names) for z in (found.z, found.x))
    qassoc = theirs.select("CHR", "SNP", "BETA", "SE", "P", BP="POS", NMISS="N", R2=0.01, T=found.x)
    assert "names no alleles" in run_test(ours, "--related", save(qassoc)).stderr


def test_shared_signals_in_ld_are_not_taken_for_shared_noise(run_test, save):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        noise = np.sqrt(0.6) * rng.normal(size=(3, 1100)).repeat(10, 1)
        noise += np.sqrt(0.4) * rng.normal(size=noise.shape)
        effects = ((rng.random(1100) < 0.08) * rng.choice([-2.5, 2.5], 1100)).repeat(10)
        z, x = np.outer([1, 1.5], effects) + (noise[:2] + noise[2]) / np.sqrt(2)
        assert (
            "related_unused"
            not in run_test(scan(z), "--related", save(scan(x)), "--inflation", 1).warnings
        )


def test_sites_with_three_alleles_match_and_another_build_is_warned_of(pair, run_test, save):
    found = pair()
    ours, theirs = (
        pl.concat([scan(z), scan(z)[::20].with_columns(A1=pl.lit("C"))]) for z in (found.z, found.x)
    )
    assert run_test(ours, "--related", save(theirs)).summary["related"][0]["n_matched"] == 3150
    moved = scan(found.x).with_columns(POS=pl.col("POS") + 7 * (pl.col("CHR") < 17))
    run = run_test(
        scan(found.z), "--related", save(moved.with_columns(SNP=pl.format("v{}", "POS")))
    )
    assert "600 of 3,000" in run.stderr and "genome build" in run.stderr
