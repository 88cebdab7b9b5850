"""Each sentence of the methods paragraph appears when its step ran, and only then.

What ran is seen by watching the engine's functions, not by reading the run's own record.
"""

import re
from contextlib import ExitStack, nullcontext
from pathlib import Path
from pkgutil import resolve_name
from unittest.mock import patch

import numpy as np
import polars as pl
import pytest
from scipy.special import expit, ndtr, stdtr

from adaptgmm_cli.columns.choices import Choices
from adaptgmm_cli.engine import steps
from adaptgmm_cli.engine.settings import Null, Settings
from adaptgmm_cli.large.dispatch import analysed
from adaptgmm_cli.report.methods import REFERENCES, methods_paragraph
from adaptgmm_cli.resources import Size
from adaptgmm_cli.tables.table import Table
from benchmarks.checks.cases import correlated_neighbours
from benchmarks.partitions import scaled_down

DATA = Path(__file__).parents[2] / "sample_data"
WATCHED = {
    "reveals": "adapt.reveals:Count.advance",
    "choice": "procedure:choose",
    "limit": "plan:Formula.limited_adapt",
    "plan": "procedure:make_plan",
    "enrichment": "weighted_bh.cross_weighting:learn",
    "by blocks": "weighted_bh.level:_null_proportion",
    "by rows": "in_memory:adaptive_level",
    "by rows in partitions": "partitioned.weighted_bh:adaptive_level",
    "harmonic": "weighted_bh.level:digamma",
    "simes": "loci.members:Members.simes",
    "bonferroni": "loci.members:Members.bonferroni",
    "joining": "loci.windows:join_windows",
    "distance": "loci.windows:find_peaks",
    "mhc": "loci.units:find_loci",
    "spread": "pvalues.printed:RoundingRepair.apply",
    "additions": "procedure:find_additions",
    "regression": "related.borrowing:_mean_w",
    "sizes": "related.borrowing:_mean_square",
}


def watching(stack):
    """By name, a list of each call's arguments and result."""
    calls = {name: [] for name in WATCHED}

    def spy(real, log):
        def call(*arguments, **keywords):
            log.append((arguments, result := real(*arguments, **keywords)))
            return result

        return call

    for name, path in WATCHED.items():
        watched = spy(resolve_name(f"adaptgmm_cli.engine.{path}"), calls[name])
        stack.enter_context(patch(f"adaptgmm_cli.engine.{path.replace(':', '.')}", watched))
    return calls


def expected(calls, analysis):
    """For the opening words of each sentence that depends on a step, whether that step ran."""
    ran = {name: bool(log) for name, log in calls.items()}
    ran["spread"] = any(found.p is not arguments[2] for arguments, found in calls["spread"])
    plan = calls["plan"][-2 if ran["limit"] else -1][1]
    fits = [fit for _, fit in calls["enrichment"]]
    terms = {term.name for arguments, _ in calls["enrichment"] for term in arguments[0].terms}
    is_adaptive = ran["by rows"] or ran["by rows in partitions"]
    levels = calls["by rows"][:1] + calls["by rows in partitions"][:1]
    allowed = sum(arguments[0].effects_per_discovery for arguments, _ in levels)
    has_weights = any(fit.function for fit in fits)
    has_blocks = analysis.prepared.placement.blocks is not None
    is_weighted = analysis.runs[0].result.procedure == "cross-weighting"
    is_repaired = bool(analysis.repairs)
    counts = [arguments[0] for arguments, _ in calls["reveals"]]
    denoised = [added.denoised for _, added in calls["additions"]]
    return {
        "Each hypothesis was that no row": ran["simes"] and not ran["joining"],
        "The p-values of each .* Simes": ran["simes"] and not ran["bonferroni"],
        "The p-values of each .* Bonferroni": ran["bonferroni"],
        "(Each hypothesis was a locus|Windows with signals)": ran["joining"],
        "Stretches with few variants": any(a[-1].shortens_voids for a, _ in calls["distance"]),
        "Signals within the MHC": any(a[0].grouping.one_locus for a, _ in calls["mhc"]),
        "(The input was first repaired|The p-values are rounded|Each was spread)": ran["spread"]
        and is_repaired,
        "Before masking": ran["spread"] and ran["reveals"] and not is_repaired,
        r"(We used AdaPT|The p-values in \[0|Its working model was)": ran["reveals"],
        "Any inflation": analysis.settings.inflation == 1,
        "Each chi-square statistic was divided": analysis.settings.inflation == "auto",
        "Contrasts without signs": ran["sizes"],
        "Covariates (and prior weights )?were derived from": ran["regression"] or ran["sizes"],
        "The noise shared with the tested": ran["regression"],
        "Unlike the published": any(count.share < 1 for count in counts) and not ran["limit"],
        "We used the weighted Benjamini-Hochberg": bool(fits) and not ran["limit"],
        "The accompanying test": bool(fits) and ran["limit"],
        "Under the null hypothesis, a moderated": "standard error" in terms,
        "To allow for any dependence": ran["harmonic"],
        "We used the Benjamini-Hochberg procedure, with no": is_weighted and not fits,
        "We used the Benjamini-Hochberg procedure, because": not (is_weighted or ran["reveals"]),
        "Rows with the same": bool(fits) and has_blocks,
        "Rows were assigned": bool(fits) and not (has_blocks or plan.keeps_neighbours_together),
        "Rows were divided": bool(fits) and plan.keeps_neighbours_together,
        "All [\\d,]+ tests were counted": plan.tests_per_row > 1,
        "The weights followed a log-linear": has_weights,
        "No covariate was informative": bool(fits) and not has_weights,
        "As the z-scores were overdispersed": has_weights and plan.shrinkage < 1,
        "The proportion of null hypotheses was taken": is_adaptive and not allowed,
        "The level was divided": (is_adaptive and allowed > 0)
        or any(share < 1 for _, share in calls["by blocks"]),
        "Its threshold was": allowed > 0,
        "The software chose": ran["choice"],
        "A row was a discovery if": ran["limit"],
        "No discovery had an unadjusted": plan.caps_p,
        "(Discoveries were kept only if|For correlated tests)": plan.needs_global_test,
        "The z-scores were off centre": bool(plan.shifted_side),
        "(Unwanted variation|Each row was tested again|A step-up test|FDR control after)": ran[
            "additions"
        ],
        "This step skipped": any(not found.is_adjusted.all() for found in denoised),
        "The check (of|for)": analysis.settings.allow_miscalibrated and bool(analysis.warnings),
        "The software gave the warning": bool(analysis.warnings),
    }


ALWAYS = (
    "We tested|We assumed|We left out|The p-values were (taken|computed)|It was averaged|This gave"
    "|The threshold is in"
)


def table(n=3000, share=0.8, width=1.0, centre=0.0):
    rng, row = np.random.default_rng(1), np.arange(n)
    x = rng.normal(size=n)
    z = rng.normal(centre, width, n) + 3.5 * (rng.random(n) < share * expit(3 * x - 3))
    z *= 1 if centre else rng.choice([-1, 1], n)
    places = {"block": row // 10, "chrom": 1 + row * 22 // n, "place": 1 + row % 137 * 20_000}
    return pl.DataFrame({"p": 2 * ndtr(-abs(z)), "z": z, "x": x, "noise": rng.random(n)} | places)


def limma(**shape):
    return table(**shape).select(logFC="z", AveExpr="x", **{"P.Value": "p"})


def moderated():
    frame = table()
    p = 2 * stdtr(30.5, -abs(frame["z"].to_numpy()))
    effects = pl.col("z") * (0.1 + pl.col("noise") / 10)
    return frame.select(logFC=effects, AveExpr="x", t="z", **{"P.Value": p})


def with_matrix():
    genes = pl.read_csv(DATA / "geuvadis_deseq2.csv.gz", null_values="NA")
    genes[0, 0] = "not in the matrix"
    files = {"matrix": DATA / "geuvadis_counts.csv.gz", "samples": DATA / "geuvadis_samples.csv"}
    return genes, files | {"design": ("sex",)}, {}


def human(frame):
    megabases = frame["chrom"].replace_strict({1: 249, 2: 242, 6: 170}, default=None)
    return (
        frame.with_columns(place=pl.col("place") * megabases * 100 // 275)
        .drop_nulls()
        .vstack(frame.filter(pl.col("chrom") == 3).with_columns(chrom=pl.lit(23, pl.Int64)))
    )


def with_other():
    frame = table()
    other = np.random.default_rng(2).normal(size=frame.height) + frame["z"] * (abs(frame["z"]) > 3)
    return frame.with_columns(other=other, other_p=2 * ndtr(-abs(other)))


BY_X, BY_NOISE = ({"p": "p", "covariates": (name,)} for name in ("x", "noise"))


def filtered_markers():
    rows = table().select(p_val="p", avg_log2FC=pl.col("z") * pl.col("x").rank() / 3000)
    rows = rows.with_columns(p_val_adj=(pl.col("p_val") * rows.height).clip(0, 1))
    return rows.filter(pl.col("avg_log2FC").abs() > 0.1).with_columns(
        **{"pct.1": 0.5, "pct.2": 0.5}
    )


BY_LOCI = BY_X | {"loci": True, "pos": "place"}
RUNS = {
    "adapt": lambda: (table(), BY_X, {}),
    "the paper's mask": lambda: (table(), BY_X, {"mask": "paper"}),
    "rounded": lambda: (table().with_columns(pl.col("p").round(3)), BY_X, {}),
    "finely printed": lambda: (table().with_columns(pl.col("p").round_sig_figs(4)), BY_X, {}),
    "the same, not masked": lambda: (
        table().with_columns(pl.col("p").round_sig_figs(4)),
        BY_X,
        {"robust": True},
    ),
    "plain BH": lambda: (table(share=0.03), BY_NOISE, {}),
    "few rows": lambda: (table(60), BY_X, {"allow_leak": True, "allow_filtered": True}),
    "useless weights": lambda: (table(), BY_NOISE, {"robust": True}),
    "no weights": lambda: (table(), {"p": "p"}, {"robust": True}),
    "blocks, many signals": lambda: (table(), BY_X | {"blocks": "block"}, {}),
    "few blocks": lambda: (table(1000), BY_X | {"blocks": "chrom"}, {"robust": True}),
    "strict units": lambda: (table(), BY_X | {"units": "block"}, {"strict_blocks": True}),
    "units": lambda: (table(), {"p": "p", "units": "block"}, {}),
    "human loci": lambda: (human(table()), BY_LOCI, {"inflation": 1}),
    "other loci": lambda: (
        table().with_columns(pl.col("chrom") + 10, pl.col("place") * 40),
        BY_LOCI,
        {"inflation": 1},
    ),
    "genomic control": lambda: (
        table(width=1.3),
        BY_LOCI,
        {"inflation": "auto", "allow_miscalibrated": True},
    ),
    "genes": lambda: (limma(width=1.3), {}, {}),
    "a threshold on genes": lambda: (moderated(), {"null": Null("interval", delta=0.1)}, {}),
    "shift": lambda: (limma(centre=-0.45), {}, {}),
    "wide": lambda: (table(width=1.4), BY_X, {}),
    "correlated neighbours": lambda: (correlated_neighbours(np.random.default_rng(0)), BY_X, {}),
    "filtered by effect": lambda: (filtered_markers(), {}, {}),
    "matrix": with_matrix,
    "related genes": lambda: (
        limma().with_columns(other=with_other()["other"]),
        {"related": ("other",)},
        {},
    ),
    "related": lambda: (with_other(), {"z": "z", "related": ("other",)}, {}),
    "related, with no signs": lambda: (
        with_other(),
        {"p": "p", "related": ("other_p",), "overlap": (0.0,)},
        {},
    ),
}


def test_each_sentence_appears_when_its_step_ran_and_only_then():
    answers, kinds = {}, set()
    for name, in_partitions in ((name, b) for name in RUNS for b in (False, True)):
        if in_partitions and name.startswith(("matrix", "related")):
            continue
        frame, choices, settings = RUNS[name]()
        with ExitStack() as stack:
            calls = watching(stack)
            stack.enter_context(scaled_down() if in_partitions else nullcontext())
            given = Table.from_frame(frame), Choices(**choices), Settings(**settings)
            analysis = stack.enter_context(analysed(*given, None, Size()))
            paragraph, references = methods_paragraph(analysis)
        sentences, wanted = re.split(r"(?<!et al)\. ", paragraph), expected(calls, analysis)
        for opening, has_run in wanted.items():
            assert any(re.match(opening, s) for s in sentences) == has_run, (
                name,
                opening,
                paragraph,
            )
            answers.setdefault(opening, set()).add(has_run)
        known = "|".join([ALWAYS, *wanted])
        assert [sentence for sentence in sentences if not re.match(known, sentence)] == []
        assert set(references) == {text for key, text in REFERENCES.items() if key in paragraph}
        kinds |= {type(step) for step in analysis.runs[0].result.steps}
    assert [opening for opening, both in answers.items() if len(both) < 2] == []
    assert kinds == set(steps.Step.__subclasses__())


@pytest.mark.parametrize(("column", "is_ratio"), [("OR", True), ("beta", False)])
def test_the_log_scale_and_the_covariates_are_those_that_were_used(report, study, column, is_ratio):
    frame = study.head(90).select("se", "beta", OR=pl.col("beta").exp(), flat=1)
    run = report(frame, "--effect", column, "--se", "se", "--covariates", "flat", "--mask", "paper")
    assert ("on the log scale" in run.methods) == is_ratio and "flat" not in run.methods


def test_the_summary_lists_the_steps(run_test, study):
    blocks = study.drop("gene").with_columns(block=pl.int_range(pl.len()) // 4)
    flags = ("--p", "p", "--units", "block", "--strict-blocks")
    assert run_test(blocks, *flags).summary["steps"] == [
        {"step": "combining", "rule": "Bonferroni"},
        {"step": "benjamini_yekutieli", "factor": round(sum(1 / k for k in range(1, 101)), 4)},
    ]
