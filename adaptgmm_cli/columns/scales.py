"""The scale of a tested column, as its own spread shows it.

A column that comes with standard errors is an effect, or is divided by them already. Among the
best-measured rows, z-scores are at least about as wide as null ones. Effects spread further where
the errors are larger, and z-scores do not. Where neither fact settles it, the user must.

A column of log p has a base. Natural logs read as log10 would make nulls look like signals.
"""

import math
import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtri

from ..engine import bh
from ..engine.arrays import Floats
from ..engine.inputs import Hypotheses
from ..engine.notices import Notice
from ..engine.pvalues.printed import printed_p
from ..engine.settings import Null
from ..engine.wording import quoted
from ..errors import QuestionError
from ..programs.program import matching
from ..tables.table import Table
from .choices import BASES, LogBase
from .findings import Findings
from .names import Kind, kind_of, words_of
from .roles import Roles

Scale = Literal["raw", "standardized"]

_STRATUM_ROWS = 100
_MIN_STRATA = 3  # With fewer, the best-measured rows are not set apart from the rest.
# A width is the median size of the values, over that of null z-scores, and these look null. The
# limits on widths and slopes were set on published tables of genes, proteins and variants.
_NULL_WIDTHS = (0.85, 1.2)
_NARROWEST = 0.7  # In the best-measured rows, z-scores are at least this wide.
_WIDEST = 1.8  # unless real effects clearly widen them
_IMPLAUSIBLE = 5.0  # for the best-measured rows, relative to nulls or to the rest
# A slope is that of the log width on the log standard error. For null rows, it is 1 if they are
# effects and 0 if they are z-scores. Above this one, they are effects.
_SLOPE_OF_EFFECTS = 0.5
_FLAT_SLOPE = 0.25  # Below this slope, they may be z-scores.
_FALLING_SLOPE = -0.1  # Below this one, they are like z-scores whatever their width.

_MIN_ROWS = 20  # With fewer rows, the values cannot show the base of their logarithms.
_BASE_ROWS = 200_000


@dataclass(frozen=True)
class _Widths:
    """In a few strata of the standard error, the smallest first."""

    values: Floats
    errors: Floats  # each stratum's median
    noise: float  # two standard errors of a log width

    @classmethod
    def of(cls, values: Floats, se: Floats) -> "_Widths":
        """The rows are in order of their standard errors."""
        strata = np.array_split(np.arange(len(se)), np.clip(len(se) // _STRATUM_ROWS, 1, 5))
        widths = [np.median(np.abs(values[rows])) / ndtri(0.75) for rows in strata]
        errors = [np.median(se[rows]) for rows in strata]
        return cls(np.maximum(widths, 1e-300), np.array(errors), 2.5 / np.sqrt(len(strata[0])))

    @property
    def is_too_narrow(self) -> bool:
        return bool(self.values[0] < _NARROWEST * np.exp(-self.noise))

    @property
    def looks_null(self) -> bool:
        low, high = np.array(_NULL_WIDTHS) * np.exp([-self.noise / 2, self.noise / 2])
        return bool(((low < self.values) & (self.values < high)).all())

    @property
    def slopes(self) -> tuple[float, float]:
        """The range that chance allows around the median of all pairs' slopes (Theil and Sen)."""
        i, j = np.triu_indices(len(self.values), 1)
        runs = np.log(self.errors[j] / self.errors[i])
        if not (runs > 0).any():
            return -np.inf, np.inf
        slope = np.median(np.log(self.values[j] / self.values[i])[runs > 0] / runs[runs > 0])
        return slope - self.noise / runs.max() / 2, slope + self.noise / runs.max() / 2


@np.errstate(all="ignore")
def settle_scale(
    table: Table,
    roles: Roles,
    z: Floats,
    se: Floats,
    null: Null,
    alpha: float | None,
    findings: Findings,
) -> Scale:
    """Asks if the values do not show it, unless both readings give the same list at this alpha."""
    is_usable = np.isfinite(z / se) & np.isfinite(se) & (se > 0)
    z, se = z[is_usable], se[is_usable]
    scale = "raw" if (se == 1).all() else _evident_scale(roles.tested, z, se)
    if scale is None and not (alpha and _have_one_list(roles, z, se, null, alpha)):
        raise _ask_for_scale(table, roles)
    if scale == "standardized":
        findings.warnings.append(already_divided(roles, "it spreads as z-scores do"))
    return scale or "raw"


def already_divided(roles: Roles, evidence: str) -> Notice:
    message = (
        f"{quoted(roles.z)} is already divided by {quoted(roles.se)}: {evidence}. It was used "
        "as it is. Add --z-scale standardized to confirm this, or --z-scale raw to divide."
    )
    return Notice("z_standardized", message)


def _have_one_list(roles: Roles, z: Floats, se: Floats, null: Null, alpha: float) -> bool:
    """By BH. Its lists may both be empty where ours are not, so a looser level must agree too."""
    df = None if isinstance(roles.df, str) else roles.df
    raw, given = (bh.adjust(printed_p(Hypotheses(z=z, se=s, df=df, null=null))) for s in (se, None))
    return all(((raw <= level) == (given <= level)).all() for level in (alpha, 2 * alpha))


def _ask_for_scale(table: Table, roles: Roles) -> QuestionError:
    z, se = quoted(roles.z), quoted(roles.se)
    return QuestionError(
        f"Nothing in {table.name} shows whether {z} is already divided by {se}, and the "
        f"discoveries depend on it. If {z} is the effect itself, add --z-scale raw. If it is the "
        f"effect over {se}, add --z-scale standardized. Go by how the table was made, and not by "
        "what each command finds.",
        ("--z-scale raw", "--z-scale standardized"),
    )


def _evident_scale(name: str, z: Floats, se: Floats) -> Scale | None:
    """The reading that is clearly right, if one is. The arrays hold usable rows alone."""
    order = np.lexsort((z * 1e6 % 1, se))
    given, divided = (_Widths.of(values[order], se[order]) for values in (z, z / se))
    has_strata = len(se) >= _STRATUM_ROWS * _MIN_STRATA
    if has_strata and given.is_too_narrow != divided.is_too_narrow:
        return "raw" if given.is_too_narrow else "standardized"
    if (kind := kind_of(name)) in (Kind.EFFECT, Kind.RATIO):
        return "raw"
    if kind in (Kind.T, Kind.STATISTIC) and name.lower() != "z":  # our own name for either
        return "standardized"
    if not has_strata:  # only a reading that is far too narrow for z-scores can be ruled out
        is_raw, is_divided = (w.values[0] < _NARROWEST / 2 for w in (given, divided))
        return None if is_raw == is_divided else "raw" if is_raw else "standardized"
    if given.looks_null != divided.looks_null:
        return "standardized" if given.looks_null else "raw"
    least, most = given.slopes
    if least > _SLOPE_OF_EFFECTS and divided.values[0] < _IMPLAUSIBLE:
        return "raw"
    is_like_z = most < _FALLING_SLOPE or (least < _FLAT_SLOPE and np.median(given.values) < _WIDEST)
    least_far = _IMPLAUSIBLE * np.clip(divided.values.min(), 0.5, 1) * np.exp(given.noise)
    is_far_off = divided.values[0] > least_far
    return "standardized" if is_like_z and is_far_off and not given.is_too_narrow else None


def settle_base(table: Table, roles: Roles, sizes: Floats, findings: Findings) -> LogBase:
    """`sizes` are the column's values without their sign."""
    name, stated = quoted(roles.tested), _by_name(table, roles)
    if roles.meaning.log_base or stated not in (None, "10"):
        base = roles.meaning.log_base or stated or "10"
        if base != "10":
            how = "as the statistic shows" if roles.meaning.log_base else "by its name"
            findings.notes.append(f"{name} is read as logarithms to base {base}, {how}.")
        return base
    sizes = sizes[:: 1 + len(sizes) // _BASE_ROWS]
    sizes = sizes[sizes > 0]
    # Natural logs that are read as log10 give at most 26% of the rows a p-value above 1/2.
    if len(sizes) < _MIN_ROWS or np.mean(sizes < math.log10(2)) > 0.32:
        return "10"
    if _is_level(10.0**-sizes) or (
        stated and not any(_fits_nulls(base**-sizes) for base in (math.e, 2))
    ):
        return "10"
    raise QuestionError(
        f"{name} holds logarithms of p-values, and nothing in {table.name} shows their base. Read "
        "as log10, they leave few large p-values, as natural logarithms would. Add --log-base 10, "
        "--log-base e or --log-base 2, by how the table was made.",
        [f"--log-base {base}" for base in BASES],
    )


def _by_name(table: Table, roles: Roles) -> LogBase | None:
    if roles.program and roles.tested in matching(table, roles.program.neglog10_p):
        return "10"
    words = " ".join(words_of(roles.tested))
    patterns: dict[LogBase, str] = {
        "10": r"log ?10|lg",
        "e": r"\b(neg|m)?ln ?p?(val(ue)?)?\b|log ?e\b",
        "2": r"log ?2",
    }
    return next((base for base, pattern in patterns.items() if re.search(pattern, words)), None)


def _is_level(p: Floats) -> bool:
    """Whether the histogram is clearly flat above 0.3. Natural logs that are read as log10 put 1.38
    times as many values in the lower half of that range as in the upper."""
    low, high = np.count_nonzero((p > 0.3) & (p <= 0.65)), np.count_nonzero(p > 0.65)
    return bool(min(low, high) and math.log(low / high) + 2.5 * (1 / low + 1 / high) ** 0.5 < 0.32)


def _fits_nulls(p: Floats) -> bool:
    """Whether most p-values are null: flat above 0.3, and nearly as many as could be."""
    low, high = np.mean((p > 0.3) & (p <= 0.65)), np.mean(p > 0.65)
    noise = 2 * math.sqrt((low + high) / len(p))
    return bool(low + high > 0.7 * 0.8 and abs(low - high) < 0.03 + noise)
