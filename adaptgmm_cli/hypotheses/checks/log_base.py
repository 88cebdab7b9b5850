"""The base of a column of log p. Natural logs read as log10 would make nulls look like signals."""

import math
import re

import numpy as np
from scipy.special import log_ndtr

from ...engine.arrays import Floats
from ...engine.notices import Notice
from ...errors import UsageError, quoted
from ...producers.producer import first_matching, matching
from ...tables.table import Table
from ..columns.names import STANDARD_ERRORS, Z_SCORES, words_of
from ..columns.roles import Roles
from ..columns.sample import sampled_numbers, sampled_rows
from ..findings import Findings

BASES = {"10": 10.0, "e": math.e, "2": 2.0}
_OTHER_LOGS = {"e": "natural logarithms", "2": "base-2 logarithms"}
_FEWEST_ROWS = 20
_MOST_ROWS = 200_000


def settle_base(
    table: Table, roles: Roles, sizes: Floats, was_negative: bool, findings: Findings
) -> str:
    """A key of BASES. `sizes` are the column's values without their sign."""
    name = quoted(roles.tested)
    if base := _by_statistic(table, roles, sizes):
        if base != "10":
            findings.notes.append(f"{name} holds logarithms to base {base}, as the effects show.")
        return base
    stated = _by_name(table, roles)
    if stated not in (None, "10"):
        findings.notes.append(f"{name} is read as logarithms to base {stated}, by its name.")
        return stated or "10"
    sizes = sizes[:: 1 + len(sizes) // _MOST_ROWS]
    sizes = sizes[sizes > 0]
    if len(sizes) < _FEWEST_ROWS or np.mean(sizes < math.log10(2)) > 0.32:
        return "10"  # natural logs have at most 26% there
    if base := next((base for base in _OTHER_LOGS if _fits_nulls(BASES[base] ** -sizes)), None):
        read_as = "log10, as its name says" if stated else _OTHER_LOGS[base]
        message = (
            f"{name} spreads as the {_OTHER_LOGS[base]} of null p-values do, with a median of "
            f"{np.median(sizes):.2g}. It was read as {read_as}. Check which it holds, and say so "
            f"with --log-base {base} or --log-base 10."
        )
        findings.warnings.append(Notice("log_base_unsure", message))
        return stated or base
    if was_negative and not stated:
        raise UsageError(
            f"{name} holds logarithms of p-values, and nothing in {table.name} shows their base. "
            "Add --log-base e for natural logarithms, or --log-base 10."
        )
    return "10"


def _by_name(table: Table, roles: Roles) -> str | None:
    if roles.producer and roles.tested in matching(table, roles.producer.neglog10_p):
        return "10"
    words = " ".join(words_of(roles.tested))
    patterns = {"10": r"log ?10|lg", "e": r"\b(neg|m)?ln ?p?(val(ue)?)?\b|log ?e\b", "2": r"log ?2"}
    return next((base for base, pattern in patterns.items() if re.search(pattern, words)), None)


def _by_statistic(table: Table, roles: Roles, sizes: Floats) -> str | None:
    """From the weak rows, where a t, a z and a saddlepoint test hardly differ."""
    z = _sampled_z(table, roles)
    if z is None:
        return None
    sizes = sizes[sampled_rows(table)]
    weak = (z > 0.5) & (z < 2) & (sizes > 1e-300)
    if np.count_nonzero(weak) < _FEWEST_ROWS:
        return None
    per_unit = -(math.log(2) + log_ndtr(-z[weak])) / sizes[weak]  # the base's own log
    low, high = np.quantile(per_unit, [0.25, 0.75])
    fitting = (b for b, x in BASES.items() if 0.9 * math.log(x) < low <= high < 1.28 * math.log(x))
    return next(fitting, None)


def _sampled_z(table: Table, roles: Roles) -> Floats | None:
    errors = matching(table, STANDARD_ERRORS)
    if roles.producer:
        errors = roles.producer.beside(table, roles.tested, roles.producer.se)
    has_ratio = roles.effect is not None and len(set(errors)) == 1
    names = [roles.effect, errors[0]] if has_ratio else [first_matching(table, Z_SCORES)]
    found = list(sampled_numbers(table, filter(None, names)).values())
    if len(found) < len(names):
        return None
    with np.errstate(all="ignore"):
        return np.abs(found[0] / found[1] if has_ratio else found[0])


def _fits_nulls(p: Floats) -> bool:
    """Whether most p-values are null: flat above 0.3, and nearly as many as could be."""
    low, high = np.mean((p > 0.3) & (p <= 0.65)), np.mean(p > 0.65)
    noise = 2 * math.sqrt((low + high) / len(p))
    return bool(low + high > 0.7 * 0.8 and abs(low - high) < 0.03 + noise)
