"""Every fixture and fault input goes through both back ends, as given and sorted by p."""

import re
from contextlib import ExitStack, nullcontext
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import polars as pl
import pytest
from scipy.special import expit, ndtr
from scipy.stats import false_discovery_control

from adaptgmm_cli.columns.choices import Choices
from adaptgmm_cli.engine.settings import Null, Settings
from adaptgmm_cli.errors import EXIT_CODES
from adaptgmm_cli.large.dispatch import analysed
from adaptgmm_cli.outputs.results import decisions, lead_rows
from adaptgmm_cli.resources import Size
from adaptgmm_cli.tables.formats import Source
from adaptgmm_cli.tables.read import open_table
from adaptgmm_cli.tables.table import Table
from benchmarks.partitions import scaled_down

pytestmark = pytest.mark.long

FIXTURES = Path(__file__).parents[1] / "fixtures"
PROGRAMS = sorted(p.name for p in FIXTURES.iterdir() if not re.match("make_|README|__", p.name))
INTERVAL = {"null": Null("interval", delta=0.02)}
NULLS = {"point": Null(), "one-sided": Null("one-sided"), "interval": INTERVAL["null"]}
# Inputs that an earlier release got wrong, in ../shared/faults.
SHARED_FAULTS = {
    "bolt.stats.gz": INTERVAL,
    "fastqtl_no_header.txt.gz": {},
    "filler_zeros.tsv.gz": {"p": "iPvalue", "effect": "iLog2FC"},
    "long.csv.zst": {"p": "p"},
    "odds_ratio_minus_9.tsv.gz": {"effect": "OR", "se": "SE"},
    "plink2_hethom.glm.logistic.hybrid.gz": {},
    "plink2_interaction.glm.logistic.hybrid.gz": {},
    "regenie_case_frequencies.regenie.gz": {
        "neglog10_p": "LOG10P.Y1",
        "covariates": ("A1FREQ_CASES", "A1FREQ"),
    },
    "regenie_short_rows.regenie.gz": {},
    "rmats_two_replicates.txt.gz": {"p": "PValue", "covariates": ("IncFormLen",)},
    "rvtests_terms.assoc.gz": {"p": "Pvalue"},
    "saige_conditional.txt.gz": {},
    "saige_ln_p.txt.gz": {},
    "saige_survival.txt.gz": {"covariates": ("AF_Allele2", "AF_event")},
    "saige_underflow.txt.gz": {},
    "scanpy_cut_by_effect.csv.gz": {},
    "shifted_header.csv.gz": {},
    "ssf_empty_beta.tsv.gz": INTERVAL,
    "stray.xlsx": {"p": "p"},
    "trait_a.glm.linear.gz trait_b.glm.linear.gz": {},
    "unicode.csv": {},
    "0.2.0/lead_variant/under_text.tsv.gz": {"loci": True},
    "0.2.0/lead_variant/under_zero.tsv.gz": {"loci": True},
}

N, ROW, P = 9000, pl.int_range(pl.len()), pl.col("p")


def study(share=0.0, n=N):
    rng = np.random.default_rng(2)
    x = rng.normal(size=n)
    z = rng.normal(size=n) + 3.5 * (rng.random(n) < share * expit(2 * x - 2)) * rng.choice(
        [-1, 1], n
    )
    return pl.DataFrame({"x": x, "beta": z / 10, "se": 0.1, "p": 2 * ndtr(-abs(z))})


def scan(names, hits):
    """Each chromosome has 400 variants, and a hit at the given one."""
    table = study(n=400 * len(names)).select("p", pos=ROW % 400 * 10**5 + 1)
    table = table.with_columns(chrom=pl.Series(np.repeat(names, 400)))
    is_hit = pl.format("{}:{}", "chrom", ROW % 400).is_in(hits)
    return table.with_columns(
        p=pl.when(is_hit).then(1e-20 * (1 + ROW)).otherwise(P.clip(1e-3 + P / 9))
    )


def numbered(n):
    return [str(i) for i in range(1, n + 1)]


def fillers():
    is_filler = ROW.is_between(3000, 6999)
    return study().with_columns(
        p=pl.when(is_filler).then(0.0).otherwise(P), beta=pl.when(~is_filler).then("beta")
    )


def totals():
    table = study().select("x", lp=-P.log10())
    return pl.concat([table, table.sum()])


def groups(cut=1.0):
    p = study(n=1200)["p"].to_numpy().reshape(-1, 60)
    adjusted = false_discovery_control(p, axis=1)
    table = pl.DataFrame(
        {"group": np.arange(p.size) // 60, "pvalue": p.ravel(), "padj": adjusted.ravel()}
    )
    table = table.filter((pl.col("group") != 7) | (pl.col("pvalue") < cut))
    return pl.concat(
        [
            table,
            table[:1].select(group=99, pvalue=None, padj=None).sample(N, with_replacement=True),
        ],
        how="vertical_relaxed",
    )


def screen(n_controls):
    kind = pl.when(ROW % 900 == 7, ROW.lt(900 * n_controls)).then(pl.lit("NonTargeting_"))
    guides = pl.format("{}{}", kind.otherwise(pl.lit("s")), ROW)
    return study().select("x", P.alias("p.twosided"), sgrna=guides, control_mean=9, treat_mean=9)


def with_one(column, usual, odd):
    """A sample would miss the row."""
    return pl.when(ROW == 5001).then(pl.lit(odd)).otherwise(usual).alias(column)


def variants(pos):
    return study(0.02).select(
        CHR=1 + ROW // 1500, SNP=pl.format("rs{}", ROW), BP=pos, NMISS=9, P="p"
    )


# Small tables of each kind on which the back ends once differed: the frames, the flags, and what
# both must find.
FAULTS = {
    "natural logs": (
        lambda: study(0.1).select("x", logp=-P.log()),
        {"neglog10_p": "logp", "covariates": ("x",)},
        {"refusal": "--log-base e"},
    ),
    "natural logs beside effects": (
        lambda: study(0.1).select("beta", "se", logp=-P.log()),
        {"neglog10_p": "logp"},
        {"warnings": []},
    ),
    "a run of fillers": (
        fillers,
        {"p": "p", "effect": "beta"},
        {"left_out": {"filler": 4000}, "n_rejected": 0},
    ),
    "codes for missing effects": (
        lambda: (
            study().drop("p").with_columns(beta=pl.when(ROW % 3 == 0).then(-9.0).otherwise("beta"))
        ),
        {"effect": "beta", "se": "se"},
        {"left_out": {"filler": 3000}, "n_rejected": 0},
    ),
    "lone zeros": (
        lambda: study().select(p=pl.when(ROW % 1500 == 7).then(0.0).otherwise(P)),
        {"p": "p"},
        {"refusal": "exactly 0"},
    ),
    "one structural zero": (
        lambda: study().select(
            with_one("p_val", P, 0.0), taxon=pl.format("t{}", ROW), W="x", diff_abn=False
        ),
        {},
        {"refusal": "may not have been tested"},
    ),
    **{
        f"{n} control guides": (
            partial(screen, n),
            {"covariates": ("x",)},
            {"left_out": {"control": n} if n >= 10 else {}},
        )
        for n in (9, 10)
    },
    "totals": (totals, {"neglog10_p": "lp"}, {"refusal": "row of totals"}),
    "complete groups": (groups, {"p": "pvalue", "by": "group"}, {"warnings": ["few_rows"]}),
    "a cut group": (
        lambda: groups(0.3),
        {"p": "pvalue", "by": "group"},
        {"refusal": "removed from '7'"},
    ),
    "23 beside X": (
        lambda: scan([*numbered(24), "X"], ["23:52", "X:54", "23:202"]),
        {"p": "p", "loci": True},
        {"n_rejected": 3},
    ),
    "23 early and X last": (
        lambda: scan(["1", "23", *numbered(21)[1:], "X"], [f"{c}:54" for c in numbered(21)]),
        {"p": "p", "loci": True},
        {"n_rejected": 21},
    ),
    "one bad position": (
        lambda: variants(with_one("BP", (1 + ROW).cast(pl.String), "12x")),
        {},
        {"blocks": None},
    ),
    "one row of another term": (
        lambda: study().select("p", with_one("TEST", pl.lit("ADD"), "SEX")),
        {"p": "p"},
        {"left_out": {"other_term": 1}},
    ),
    "one X among numbers": (
        lambda: study().select("p", with_one("chrom", (ROW % 5).cast(pl.String), "X")),
        {"p": "p", "covariates": ("chrom",)},
        {"categorical": ["chrom"]},
    ),
}
# These rest on categories or rows that are too rare for any sample to hold.
RARE = {"one X among numbers": {"categories_pooled"}}


def run(table, flags):
    try:
        with analysed(table, Choices(**flags), Settings(), None, Size()) as analysis:
            found, leads = decisions(analysis).collect(), lead_rows(analysis)
            prepared = analysis.prepared
            return {
                "refusal": None,
                "is_partitioned": analysis.is_partitioned,
                "warnings": sorted({notice.code for notice in analysis.warnings}),
                "repairs": sorted({notice.code for notice in analysis.repairs}),
                "statuses": found["adaptgmm_status"].to_list(),
                "left_out": prepared.status.left_out(),
                "blocks": prepared.placement.blocks,
                **prepared.roles.describe(),
                **analysis.counts,
                "p": found["adaptgmm_p"].to_numpy() if leads is None else None,
                "found": set(np.flatnonzero(found["adaptgmm_rejected"])),
            }
    except tuple(EXIT_CODES) as error:
        return {"refusal": f"{type(error).__name__}: {error}"}


def in_partitions(table, flags, is_sampled):
    """Three partitions. Unless the table `is_sampled`, each sample holds all of it."""
    with ExitStack() as stack:
        stack.enter_context(scaled_down() if is_sampled else nullcontext())
        for name, value in (
            ("rows.memory._ENGINE_BYTES_PER_ROW", 1e12),
            ("tables.windows.MAX_ROWS", table.n_rows // 3 + 1),
            ("large.work.SAMPLE_ROWS", 500 if is_sampled else 100_000),
        ):
            stack.enter_context(patch(f"adaptgmm_cli.{name}", value))
        return run(table, flags)


def agreed(table, flags, is_sampled, rare):
    whole, parts = run(table, flags), in_partitions(table, flags, is_sampled)
    assert parts["refusal"] == whole["refusal"]
    if not whole["refusal"]:
        assert parts["is_partitioned"] and not whole["is_partitioned"]
        assert set(parts["warnings"]) ^ set(whole["warnings"]) <= rare
        estimates = {"is_partitioned", "warnings", "p", "found", "n_rejected", "n_bh_only"}
        assert {k: parts[k] for k in parts.keys() - estimates} == {
            k: whole[k] for k in whole.keys() - estimates
        }
        assert len(parts["found"] ^ whole["found"]) <= 3 + 0.1 * len(whole["found"])
    return whole, parts


def sorted_by(p, table):
    """Within each file. A table that was refused, or has no p for each row, is turned around."""
    order = np.arange(table.n_rows)[::-1] if p is None else np.argsort(p, kind="stable")
    ends = np.cumsum([part.n_rows for part in table.parts])
    order = order[np.argsort(np.searchsorted(ends, order, side="right"), kind="stable")]
    return Table(**vars(table.take(order)) | {"parts": table.parts})


@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize("name", [*PROGRAMS, *SHARED_FAULTS, *FAULTS])
def test_the_back_ends_agree(name, null, request, tmp_path):
    """A table with no standard errors is refused under the other nulls, by both back ends."""
    expected = {}
    if name in FAULTS:
        make, flags, expected = FAULTS[name]
        frames = made if isinstance(made := make(), list) else [made]
        paths = [tmp_path / f"{i}.parquet" for i in range(len(frames))]
        for frame, path in zip(frames, paths, strict=True):
            frame.write_parquet(path)
    elif name in SHARED_FAULTS:
        folder, flags = request.getfixturevalue("shared") / "faults", SHARED_FAULTS[name]
        paths = [folder / file for file in name.split()]
    else:
        paths, flags = [FIXTURES / name], {}
    if null != "point":
        flags, expected = flags | {"null": NULLS[null]}, {}
        if name in FAULTS and {"beta", "se"} <= set(frames[0].columns):
            flags |= {"p": None, "neglog10_p": None, "effect": "beta", "se": "se"}

    with open_table(Source(tuple(paths), "Sheet1" if "xlsx" in name else None)) as table:
        how = flags, name in FAULTS, RARE.get(name, set())
        given = agreed(table, *how)
        ordered = agreed(sorted_by(given[0].get("p"), table), *how)
    if name != "totals":  # that row is known by being the last
        assert bool(ordered[0]["refusal"]) == bool(given[0]["refusal"])
        assert ordered[0].get("left_out") == given[0].get("left_out")
    for outcome in given if name == "totals" else (*given, *ordered):
        for key, value in expected.items():
            assert value in outcome[key] if key == "refusal" else outcome[key] == value
