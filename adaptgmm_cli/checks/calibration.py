"""Miscalibrated nulls: are the null p-values too small?"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..engine import bh
from ..engine.arrays import Floats, Ints
from ..engine.arrays.histogram import bin_start
from ..engine.bulk import MAX_LEAN, has_null_histogram, measure_bulk
from ..engine.inputs import Hypotheses
from ..engine.loci.members import Members
from ..engine.loci.windows import GENOME_WIDE
from ..engine.procedure import RunContext
from ..engine.pvalues.printed import deflated, printed_p, signed_z
from ..policy import Problem
from .evidence import Evidence
from .null_width import fit_null_width

# Set on benchmarks.loci, where 150 causal variants give a lambda below MIN_LAMBDA.
MIN_LAMBDA = 1.1
STANDARD_ERRORS = 3.5
N_STRETCHES = 50  # Chance is judged from stretches of the genome, which share little LD.
MAX_SURVIVING = 0.8  # A list that keeps more under genomic control does not depend on lambda.
TAIL = 0.003  # After genomic control, smaller p-values should be as rare as for nulls.
TAIL_STANDARD_ERRORS = 1.0
# Of the excess there, structure leaves a tenth at most below 5e-8; sparse effects leave far more.
MAX_STRONG_SHARE = 0.14

# In benchmarks.expression, correlated noise alone shifts fewer than 1 study in 200 this far.
MAX_SHIFT = 0.5  # in standard deviations of the bulk
MAX_SPREAD = 1.6  # A wider bulk is no null, shifted or not: most rows have effects.
# The share of BH's discoveries on the side of a large shift, and of one against the strong hits.
MAX_ON_SHIFTED_SIDE = 0.1
MAX_AGAINST_HITS = 0.25

# The null's standard deviation, and the gain in log-likelihood that shows it.
MIN_SIGMA = 1.13
MIN_EVIDENCE = 5.0


def check(evidence: Evidence) -> Iterator[Problem]:
    run = evidence.run
    h = run.hypotheses
    if h.origin.n_tests:  # Selected rows show nothing of the null.
        return
    if run.facts.blue_doubt and run.plan.route == "AdaPT":
        yield Problem(
            "distorted_nulls",
            "AdaPT counts false discoveries by the large p-values, and here "
            f"{run.facts.blue_doubt}.",
            "Leave out the flags that ask for AdaPT.",
            is_forced=True,
        )
    yield from _shift(run)
    if h.origin.layout == "scan":
        yield from _scan(run)
    elif (
        h.origin.dependence == "independent"
        and h.grouping.blocks is None
        and not evidence.provenance.is_stated_independent
    ):
        yield from _width(run)


def _shift(run: RunContext) -> Iterator[Problem]:
    """A smaller shift is left to the plan, under which no weight favours its side."""
    h, sample, bulk = run.hypotheses, run.sample, run.template.bulk
    p, signs, is_adapt = sample.prepared.data.p, sample.signs, run.plan.route == "AdaPT"
    if (
        signs is None
        and h.directions is not None
        and h.origin.dependence != "linkage"
        and h.origin.p_tests_zero
    ):
        signs, is_adapt = h.directions[sample.rows], False  # No model sees these.
        bulk = measure_bulk(p, signs, [], run.settings.alpha)
    if not bulk.shifted_side or _is_within_null(h, sample.rows):
        return
    centre, spread = _centre_and_spread(signed_z(p, signs))
    is_large = centre * bulk.shifted_side > MAX_SHIFT * max(spread, 1)
    is_against_hits = bulk.opposes_hits and centre * bulk.shifted_side > MAX_LEAN
    most = MAX_ON_SHIFTED_SIDE if is_large else MAX_AGAINST_HITS if is_against_hits else 1
    is_harmful = spread < MAX_SPREAD and bulk.shifted_share > most
    if is_harmful or is_adapt:
        yield Problem(
            "shifted_nulls",
            f"The bulk of the z-scores is centred at {centre:.2g}, not 0, and "
            f"{bulk.shifted_share:.0%} of BH's discoveries are {bulk.side_name} too. The likely "
            "cause is the normalisation, as when all true changes go one way.",
            "Normalise by rows that do not change, and redo the tests.",
            "allow_miscalibrated",
            is_forced=is_adapt,
        )


def _is_within_null(h: Hypotheses, rows: Ints) -> bool:
    """Rows with no effect stay null under an interval that includes the shift."""
    if h.null.kind != "interval" or h.z is None:
        return False
    return bool(abs(np.median(h.z[rows]) - h.null.value) <= h.null.delta)


def _centre_and_spread(z: Floats) -> tuple[float, float]:
    """Of a normal that is fitted to the middle, as `fit_noise` fits one to pairs."""
    centre, spread = float(np.median(z)), 1.0
    for _ in range(20):
        weights = np.exp(-(((z - centre) / spread) ** 2) / 4) + 1e-300
        centre = float(np.average(z, weights=weights))
        spread = max(float(np.sqrt(1.5 * np.average((z - centre) ** 2, weights=weights))), 0.1)
    return centre, spread


def _scan(run: RunContext) -> Iterator[Problem]:
    h, asked, rows = run.hypotheses, run.settings.inflation, run.sample.rows
    assert run.template.inflation
    lambda_gc = run.template.inflation.lambda_gc
    if lambda_gc < MIN_LAMBDA or len(rows) < N_STRETCHES or asked not in (None, "auto"):
        return
    order = h.grouping.positions if h.grouping.positions is not None else h.grouping.blocks
    p = run.sample.prepared.printed_p
    p = p if order is None else p[np.argsort(order[rows], kind="stable")]
    stretches = np.array_split(p, N_STRETCHES)
    if asked is None:
        excess = np.array([np.mean(stretch < 0.5) - 0.5 for stretch in stretches])
        is_beyond_chance = excess.mean() > STANDARD_ERRORS * excess.std(ddof=1) / N_STRETCHES**0.5
        if is_beyond_chance and _depends_on(lambda_gc, run):
            yield Problem(
                "inflated_nulls",
                f"The statistics are inflated (lambda = {lambda_gc:.2f}), and the discoveries "
                "depend on that. The table cannot show whether the cause is confounding, such as "
                "population structure or cell composition, or many real effects.",
                "If it may be confounding, it is best to test again with a mixed model or "
                "principal components. Otherwise give --inflation an LD score intercept; or auto, "
                "for genomic control; or 1, if you have checked that the inflation is real signal.",
                answers=("--inflation INTERCEPT", "--inflation auto", "--inflation 1"),
            )
        return
    # A sign test, so that a few true loci do not count.
    signs = np.sign([np.mean(stretch < TAIL) - TAIL for stretch in stretches])
    is_widespread = signs.sum() > TAIL_STANDARD_ERRORS * N_STRETCHES**0.5
    is_weak = np.mean(p < GENOME_WIDE) < MAX_STRONG_SHARE * (np.mean(p < TAIL) - TAIL)
    has_discoveries = run.table or bh.threshold(run.prepared.printed_p, _loose_level(run)) >= 0
    if is_widespread and is_weak and has_discoveries:
        yield Problem(
            "uneven_inflation",
            "After genomic control, small p-values are still too common all over the genome. "
            "Population structure does that, by inflating some variants far more than lambda; so "
            "does a highly polygenic trait.",
            "Test again with a mixed model or principal components.",
            "allow_miscalibrated",
        )


def _depends_on(lambda_gc: float, run: RunContext) -> bool:
    """Whether genomic control would cost BH a notable share of its discoveries."""
    h, level = run.hypotheses, run.settings.alpha
    p, counts = run.prepared.printed_p, None
    if run.table is None or run.table.n == len(h):
        corrected = printed_p(replace(h, inflation=lambda_gc))
    elif run.table.histogram and h.grouping.units is None and h.null.kind == "point":
        p, counts = bin_start(run.table.histogram.keys), run.table.histogram.counts
        corrected = deflated(p, lambda_gc)
    else:
        return True  # A sample cannot tell.
    if h.grouping.units is not None:
        p, corrected = map(Members.of(h.grouping.units).simes, (p, corrected))
    level = level if _count(p, level, counts) else _loose_level(run)
    return _count(corrected, level, counts) < MAX_SURVIVING * _count(p, level, counts)


def _loose_level(run: RunContext) -> float:
    """Weights may find rows where BH finds none."""
    return min(2 * run.settings.alpha, 1)


def _count(p: Floats, level: float, counts: Ints | None) -> float:
    weights = None if counts is None else counts.astype(float)
    is_found = p <= bh.threshold(p, level, weights)
    return float(is_found.sum() if weights is None else weights @ is_found)


def _width(run: RunContext) -> Iterator[Problem]:
    """For tests that are known to be independent, so that correlation cannot explain a wide bulk.
    Where strong hits abound, so do weak effects, and those explain it."""
    if run.template.bulk.strong_hits_abound or run.settings.inflation is not None:
        return
    if not has_null_histogram(run.hypotheses, run.prepared):
        return
    if (width := fit_null_width(run.sample.prepared.data.p)).exceeds(MIN_SIGMA, MIN_EVIDENCE):
        yield Problem(
            "inflated_nulls",
            "The null p-values look inflated: their z-scores have a spread of about "
            f"{width.sigma:g}, not 1.",
            "Look for a missed confounder or batch. Otherwise add --inflation auto, for genomic "
            "control; or --inflation 1, if you have checked that this is real signal.",
            answers=("--inflation auto", "--inflation 1"),
            is_forced=run.plan.route == "AdaPT",
        )
