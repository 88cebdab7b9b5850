"""Another study's results as a covariate: how they are joined, and whether samples are shared."""

import numpy as np
import polars as pl
import pytest
from scipy.special import expit, ndtr

from adaptgmm_cli import AdaptWarning, adapt_gmm_frame

pytestmark = pytest.mark.filterwarnings("error::adaptgmm_cli.AdaptWarning")


def split(table):
    """Our study, and the other in another order."""
    other = table.select("rsid", "chrom", "pos", P=2 * ndtr(-np.abs(table["other_z"].to_numpy())))
    return table.select("rsid", "chrom", "pos", "p"), other.reverse()


def test_identifiers_and_positions_join_alike(linked):
    ours, theirs = split(linked())
    spelled = theirs.with_columns(chrom=pl.format("chr{}", "chrom"))
    other_build = theirs.with_columns(pl.col("pos") + 77)
    by_key = adapt_gmm_frame(ours, p="p", loci=True, annotations=theirs["rsid", "P"], on="rsid")
    assert by_key.n_rejected > by_key.summary["n_rejected_bh"]
    for other, on in [
        (other_build, ()),
        (spelled.drop("rsid"), ()),
        (spelled[:, 1:], ["chrom", "pos"]),
    ]:
        found = adapt_gmm_frame(ours, p="p", loci=True, annotations=other, on=on)
        assert found.qvalue.tolist() == by_key.qvalue.tolist()


def test_a_whole_study_gives_its_p_values_alone(linked):
    ours, theirs = split(linked())
    theirs = theirs.with_columns(A1=pl.lit("A"), BETA=pl.col("P") - 0.5)
    twice = pl.concat([theirs[100:], theirs[-1:]])
    with pytest.warns(AdaptWarning, match="no match for 101 rows"):
        found = adapt_gmm_frame(ours, p="p", loci=True, annotations=twice)
    assert found.summary["columns"]["covariates"] == ["P"]


@pytest.mark.parametrize("overlap", [0.4, -0.4])
@pytest.mark.parametrize("scale", ["P", "LOG10P", "Z_other"])
def test_shared_samples_are_refused(linked, refusal, tmp_path, overlap, scale):
    table = linked(overlap=overlap)
    ours, theirs = split(table)
    theirs = theirs.with_columns(LOG10P=-pl.col("P").log10(), Z_other=table["other_z"].reverse())
    theirs["rsid", scale].write_csv(tmp_path / "other.csv")
    assert "share samples" in refusal(1, ours, "--loci", "--annotations", "other.csv")


def test_a_study_merged_into_the_table_is_checked_too(linked):
    table = linked(overlap=0.4)
    with pytest.raises(ValueError, match="share samples"):
        adapt_gmm_frame(table, p="p", loci=True, covariates="other_z")
    with pytest.warns(AdaptWarning, match="shared_samples"):
        adapt_gmm_frame(table, p="p", loci=True, covariates="other_z", allow_leak=True)


def test_shared_signals_are_not_taken_for_shared_samples(linked):
    for seed in range(4):
        ours, theirs = split(linked(seed, ld=0.85))
        assert adapt_gmm_frame(ours, p="p", loci=True, annotations=theirs).n_rejected > 10


@pytest.mark.parametrize("is_joined", [False, True])
@pytest.mark.parametrize("is_uniform", [False, True])
def test_an_informative_score_is_not_taken_for_another_study(linked, is_joined, is_uniform):
    ours, rng = split(linked())[0], np.random.default_rng(0)
    x, noise = rng.standard_normal((2, ours.height))
    has_effect = rng.random(ours.height) < 0.4 * expit(3 * x - 3)
    ours = ours.with_columns(p=2 * ndtr(-np.abs(noise + 3.3 * has_effect)))
    notes = ours.select("rsid", x=ndtr(-x) if is_uniform else x)
    table, notes = (ours, notes) if is_joined else (ours.join(notes, "rsid"), None)
    found = adapt_gmm_frame(
        table, p="p", blocks="auto", covariates="x", annotations=notes, inflation=1
    )
    assert found.n_rejected > 1.1 * found.summary["n_rejected_bh"]
