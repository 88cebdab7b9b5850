"""Arrays to the engine's hypotheses. The caller has said what each array is, so nothing is inferred
from a name, and only NaN stands for a missing value."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from ..columns.cells import read_numbers
from ..columns.choices import Choices
from ..columns.consistency import may_test_zero, recompute
from ..columns.covariates import CovariateRole, build_covariates, maybe_numeric
from ..columns.dependence import settle_dependence
from ..columns.findings import Findings, RowStatus, Status
from ..columns.roles import KeyColumns, Meaning, Roles, unused_flags
from ..columns.scales import settle_scale
from ..engine.arrays import Floats, Ints
from ..engine.arrays.signs import signs_of
from ..engine.inputs import Hypotheses, RelatedContrast
from ..engine.settings import Settings
from ..errors import DataError, UsageError
from ..loci.placing import plan_placing
from ..options import make_choices
from ..prepare import Prepared, assemble, require_tested_rows
from ..rows.directions import are_two_sided
from ..rows.interpretation import settle_hypotheses
from ..rows.reading import Reader, Reading
from ..rows.statistic import MAX_DF, ROUNDING_ERROR, no_effect, refuse_one_sign
from ..tables.table import Table
from .frames import as_frame, named_columns

_LARGEST_Z = 37  # A little further, its p-value would be 0 in floating point.


def as_input(
    arrays: Mapping[str, Any], covariates: Any, related: Any, options: Mapping[str, Any]
) -> tuple[Table, Choices]:
    """The arrays side by side, as the results will show them, and the role of each."""
    arrays, roles = {role: a for role, a in arrays.items() if a is not None}, dict[str, Any]()
    if "p" not in arrays and "z" not in arrays:
        raise UsageError("Give p or z.")
    if isinstance(arrays.get("blocks"), str) and arrays["blocks"] == "auto":
        roles["blocks"] = arrays.pop("blocks")
    if np.ndim(arrays.get("df", ())) == 0:
        roles["df"] = arrays.pop("df")
    if np.ndim(arrays.get("se", ())) == 0:
        arrays["se"] = np.full(np.shape(arrays.get("z", ())), float(arrays["se"]))
    named = named_columns(covariates)
    others = {f"{name} (related)": values for name, values in named_columns(related).items()}
    names = {role: f"{role} (tested)" if role in named else role for role in arrays}
    frame = as_frame({names[role]: values for role, values in arrays.items()} | named | others)
    roles |= {
        "covariates": list(named) or (None if options.get("regions") else ()),
        "related": others,
    }
    return Table.from_frame(frame, "the input"), make_choices({**options, **names, **roles})


def prepare_arrays(table: Table, choices: Choices, settings: Settings) -> Prepared:
    if not table.n_rows:
        raise DataError("The arrays are empty.")
    names = [*(choices.covariates or ()), *map(str, choices.related)]
    own = table.narrowed(name for name in table.columns if name not in names)
    status, findings = RowStatus(table.n_rows), Findings()
    roles, statistic = _statistic(own, choices, settings, status, findings)
    codes = [table.require(name, "--categorical") for name in choices.categorical]
    given = tuple(
        CovariateRole(name, categorical=name in codes) for name in choices.covariates or ()
    )
    blocks = choices.blocks if choices.blocks in own.schema else None
    keys = KeyColumns(chrom=choices.chrom, pos=choices.pos, blocks=blocks, units=choices.units)
    roles = replace(roles, covariates=given, keys=keys)
    dependence, why = settle_dependence(own, choices, roles, settings)
    roles = replace(roles, dependence=dependence, why_dependence=why)
    findings.warnings += unused_flags(choices, roles)

    makes_blocks = dependence == "linkage" and not (choices.groups_rows or settings.asks_for_adapt)
    roles, placing, positions = plan_placing(own, choices, roles, makes_blocks, None)
    reader = Reader(choices, roles, placing, None, table.dialect, None, False)
    covariates = build_covariates(read_numbers(table, maybe_numeric(table, given)), given)
    regions = reader.read_regions(own, positions, findings)
    grouped = reader.read_keys(own, None, positions, status)
    effects = statistic.z if roles.has_errors else None
    reading = Reading(
        own, roles, statistic, covariates, regions, grouped, status, findings, effects
    )
    roles, h = settle_hypotheses(reader, reading, settings)
    if choices.related:
        h = replace(h, related=_related(table, choices), directions=h.effect_signs)
    require_tested_rows(reading)
    prepared = assemble(choices, replace(reader, roles=roles), reading, h, settings)
    return replace(prepared, table=table)


def _statistic(
    table: Table, choices: Choices, settings: Settings, status: RowStatus, findings: Findings
) -> tuple[Roles, Hypotheses]:
    p, z, se, df = (_values(table, name) for name in (choices.p, choices.z, choices.se, choices.df))
    if p is not None:
        status.leave_out(np.isnan(p), Status.MISSING_P)
        if ((p < 0) | (p > 1 + ROUNDING_ERROR)).any():
            raise DataError("Some p-values are outside [0, 1].")
    if p is not None and choices.null_fits_p:
        signs = None if z is None else _usable_signs(p, z)
        roles = Roles(p=choices.p, effect=choices.z, sign=None if signs is None else choices.z)
        return roles, Hypotheses(p=np.minimum(p, 1), sign=signs, directions=signs)

    status.leave_out(np.isnan(z), Status.MISSING_Z)
    status.leave_out(np.isinf(z), Status.INFINITE_Z)
    roles = Roles(z=choices.z, se=choices.se, df=choices.df)
    if se is not None:
        status.leave_out(~((se > 0) & (se < np.inf)), Status.INVALID_SE)
        scale: str = choices.z_scale
        if scale == "auto":
            scale = settle_scale(table, roles, z, se, choices.null, settings.alpha, findings)
        roles = replace(roles, meaning=Meaning(scale))
    if p is not None and df is None:
        if (found := recompute(p, z, se if roles.has_errors else None)) is None or found.df_varies:
            raise UsageError(
                "Under this null, z is tested, but it does not match p. Leave out p; give any df."
            )
        roles, df = replace(roles, df=found.df), found.df
    if isinstance(df, np.ndarray):
        status.leave_out(~(df > 0), Status.INVALID_DF)
        df = np.minimum(df, MAX_DF)
    centre = no_effect(roles, choices.null, z)
    refuse_one_sign(table, roles.tested, z, se, centre)
    return roles, Hypotheses(z=z, se=se, df=df, null=choices.null, no_effect=centre)


def _usable_signs(p: Floats, z: Floats) -> Ints | None:
    """Unless p is a two-sided test of zero, a null row's sign says something about its p."""
    signs = signs_of(z)
    return signs if may_test_zero(p, z) and are_two_sided(signs, p) else None


def _values(table: Table, name: Any) -> Any:
    """A number or None stays as it is."""
    return read_numbers(table, [name]).strict(name) if isinstance(name, str) else name


def _related(table: Table, choices: Choices) -> tuple[RelatedContrast, ...]:
    names, rows = list(map(str, choices.related)), np.arange(table.n_rows, dtype=np.int32)
    overlaps = choices.overlap * (len(names) if len(choices.overlap) == 1 else 1)
    return tuple(
        RelatedContrast(name, _z_scores(_values(table, name)), rows, overlap=overlap)
        for name, overlap in zip_longest(names, overlaps)
    )


def _z_scores(z: Floats) -> Floats:
    """With a last NaN, which stands for no match."""
    z = np.where(np.isfinite(z), np.clip(z, -_LARGEST_Z, _LARGEST_Z), np.nan)
    return np.append(z, np.nan).astype(np.float32)
