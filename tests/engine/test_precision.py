"""The printing that is read off a column must be the one that made it, in thin decades too."""

import numpy as np
import pytest
from scipy.special import ndtr

from adaptgmm_cli.engine.arrays.chunked import CHUNK_ROWS
from adaptgmm_cli.engine.inputs import Hypotheses, TableStatistics
from adaptgmm_cli.engine.pvalues.printed import RoundingRepair, printed_p
from adaptgmm_cli.engine.pvalues.rounding import find_precision

RNG = np.random.default_rng(0)
BULK = RNG.uniform(0.01, 0.94, 3000)  # fills two decades

FORMATS = {
    "2 decimals": lambda value: f"{value:.2f}",
    "4 decimals": lambda value: f"{value:.4f}",
    "1 digit": lambda value: f"{value:.0e}",
    "2 digits": lambda value: f"{value:.1e}",
    "3 digits": lambda value: f"{value:.2e}",
    "decimals, small ones in digits": lambda value: f"{value:{'.3f' if value >= 1e-3 else '.1e'}}",
    "digits, small ones in decimals": lambda value: f"{value:{'.1e' if value >= 1e-2 else '.3f'}}",
    "three formats": lambda v: f"{v:{'.1e' if v < 1e-3 else '.3f' if v < 1 else '.3e'}}",
}


def printed(values, style):
    return np.array([float(FORMATS[style](value)) for value in values])


def true_units(values, style):
    """The worth of the last digit, from the text."""
    texts = (FORMATS[style](value).partition("e") for value in values)
    return [10.0 ** (int(power or 0) - len(text.partition(".")[2])) for text, _, power in texts]


TOP = [[1.0], [1.0] * 50, [1.0, 2.0, 3.0], [10.0], [300.0], [1.0, 100.0]]
BOTTOM = [[1e-3], [2e-3, 5e-3], [1e-5], [1e-5] * 50, [1e-3, 3e-4, 1e-20]]
THIN = [
    *((style, thin) for style in list(FORMATS)[:-1] for thin in TOP),
    *((style, thin) for style in ("1 digit", "2 digits", "3 digits") for thin in BOTTOM),
    *(("4 decimals", thin) for thin in ([1e-3], [2e-3, 5e-3], [1e-4], [0.0], [1e-3, 0.0])),
    *((style, [1.0, 10.0, 123.456]) for style in FORMATS if style != "three formats"),
    *((style, [1e-3, 1e-4, 1e-5, 2.34e-7]) for style in ("2 digits", "3 digits")),
    ("decimals, small ones in digits", [2e-3, 1e-4, 2.3e-5, 1e-9]),
    ("digits, small ones in decimals", [2e-3, 0.0]),
    ("three formats", [1e-6, 2.3e-5, 4e-3, 1.234, 10.0, *RNG.uniform(100, 999, 20)]),
]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(("style", "thin"), THIN)
def test_a_thin_decade_is_read_as_it_was_printed(style, thin, dtype):
    values = printed([*thin, *BULK[:300]], style)
    found = find_precision(values.astype(dtype))
    np.testing.assert_allclose(found.unit(values), true_units(values, style))


@pytest.mark.parametrize("style", ["2 decimals", "4 decimals", "2 digits", "3 digits"])
def test_decades_that_a_sample_missed_follow_its_format(style):
    unseen = [3e-9, 3e-3, 3.0, 3e4]
    found = find_precision(printed(BULK, style))
    np.testing.assert_allclose(found.unit(np.array(unseen)), true_units(unseen, style))


@pytest.mark.parametrize("style", ["2 decimals", "2 digits", "3 digits"])
def test_short_random_columns_are_read_as_they_were_printed(style):
    rng = np.random.default_rng(1)
    for _ in range(300):
        values = printed(np.abs(rng.normal(size=100)) * 10 ** rng.uniform(-0.6, 2), style)
        np.testing.assert_allclose(find_precision(values).unit(values), true_units(values, style))


def test_one_decimal_is_not_taken_for_one_digit():
    assert find_precision(np.arange(1, 11) / 10).unit(1.0) == pytest.approx(0.1)


def test_the_reading_does_not_depend_on_the_row_order():
    values = np.append(np.resize(printed(BULK, "2 decimals"), 2 * CHUNK_ROWS), [1, 2, 3, 4, 5.0])
    orders = (values, values[::-1], np.random.default_rng(2).permutation(values))
    assert len({find_precision(order).units.tobytes() for order in orders}) == 1


def ends(h, in_partitions):
    """The least and the greatest p that the first row can be given. A sample misses that row."""
    first = h.take(slice(1))
    whole = TableStatistics(len(h), first, float(printed_p(first)[0]), 1)
    plan = (
        RoundingRepair.of(h.take(slice(1, None)), whole)
        if in_partitions
        else RoundingRepair.of(h, None)
    )
    return sorted(
        plan.apply(first, printed_p(first), lambda u=u: np.array([u])).p[0] for u in (0, 1)
    )


@pytest.mark.parametrize("in_partitions", [False, True])
class TestALoneRoundValueStaysInItsInterval:
    def test_estimate(self, in_partitions):
        # Two digits leave 1.0 within [0.995, 1.05], and rounding adds 0.1^2 / 6 to its variance.
        h = Hypotheses(z=printed([1.0, *BULK], "2 digits"), se=np.full(len(BULK) + 1, 0.35 + 1e-11))
        expected = 2 * ndtr(-np.array([1.05, 0.995]) / np.sqrt(0.35**2 + 0.1**2 / 6))
        np.testing.assert_allclose(ends(h, in_partitions), expected, rtol=1e-6)

    def test_standard_error(self, in_partitions):
        # Two decimals may hide 0.5% of 1.00, for which it is widened by 8 * 0.005^2.
        se = printed([1.0, *BULK], "2 decimals")
        h = Hypotheses(z=np.append(3, RNG.normal(size=len(BULK))), se=se)
        np.testing.assert_allclose(ends(h, in_partitions), 2 * ndtr(-3 / 1.0002), rtol=1e-6)

    def test_p(self, in_partitions):
        h = Hypotheses(p=printed([1e-5, *BULK], "2 digits"))
        np.testing.assert_allclose(ends(h, in_partitions), [0.995e-5, 1.05e-5])

    def test_neglog10_p(self, in_partitions):
        h = Hypotheses(neglog10_p=printed([10.0, *-np.log10(BULK)], "2 decimals"))
        np.testing.assert_allclose(-np.log10(ends(h, in_partitions)), [10.005, 9.995])
