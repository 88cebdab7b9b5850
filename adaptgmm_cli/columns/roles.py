"""Gives each column its role, from the flags and, where they are silent, from the program."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..engine.arrays import Floats
from ..engine.notices import Notice
from ..engine.settings import Dependence, Null, spelled
from ..engine.wording import quoted
from ..errors import UsageError
from ..programs.program import Program, first_matching, matching
from ..tables.table import Table
from .cells import first_numbers
from .choices import BASES, Choices, LogBase
from .consistency import Consistency
from .covariates import CovariateRole, choose_covariates, named_column, vetted_covariates
from .names import Kind, hinted_as, named_as
from .tested import (
    ask_for_statistic,
    check_not_adjusted,
    effect_beside,
    errors_of,
    lacks_errors,
    program_estimate,
    program_p,
    sole_p,
)
from .wide import WideContrast, of_other_contrasts, program_of


@dataclass(frozen=True)
class OwnP:
    """The table's column of p-values, where it is a statistic that is tested."""

    name: str
    is_log: bool = False
    base: LogBase = "10"
    is_one_sided: bool = False

    def as_p(self, values: Floats) -> Floats:
        """Two-sided."""
        if self.is_one_sided:
            return 2 * np.minimum(values, 1 - values)
        return BASES[self.base] ** -np.abs(values) if self.is_log else values


@dataclass(frozen=True)
class Meaning:
    """What the tested columns hold, as their values and the columns beside them show."""

    z_scale: str | None = None  # None unless both a z and a standard error were given
    is_ratio: bool = False  # z holds odds ratios or the like, whose logarithms are tested
    is_se_from_p: bool = False  # The standard errors are z over the z-score of the table's p.
    own_p: OwnP | None = None
    consistency: Consistency | None = None  # if the statistic gives the table's p-values
    is_df_learned: bool = False  # from the table's p-values
    tests_other_null: bool = False  # The tested p-values are not two-sided tests of no effect.
    log_base: LogBase | None = None  # of the tested logarithms, if the statistic shows it
    moderated_t: str | None = None  # whose standard errors may inform the weights


@dataclass(frozen=True)
class KeyColumns:
    """The columns that name, place and group the rows."""

    id: str | None = None
    chrom: str | None = None
    pos: str | None = None
    blocks: str | None = None
    units: str | None = None
    by: str | None = None
    term: str | None = None  # the value of the TEST column that is kept


@dataclass(frozen=True)
class Roles:
    """The table's own spelling of each column in use. One of the first three is tested."""

    p: str | None = None
    neglog10_p: str | None = None
    z: str | None = None  # z-scores, t statistics, or effects with `se`
    se: str | None = None
    t: str | None = None  # With no column of standard errors, they are z over this statistic.
    df: float | str | None = None
    effect: str | None = None  # of the test that gave p
    sign: str | None = None  # the same column, if its signs are used
    adjusted: str | None = None  # the table's own adjusted p, if it answers the same question
    covariates: tuple[CovariateRole, ...] = ()
    meaning: Meaning = Meaning()
    keys: KeyColumns = KeyColumns()
    dependence: Dependence = "unknown"
    why_dependence: str = ""  # It follows "since".
    contrast: WideContrast | None = None  # of a wide table
    program: Program | None = field(default=None, repr=False)

    def with_meaning(self, **values: Any) -> "Roles":
        return replace(self, meaning=replace(self.meaning, **values))

    def with_keys(self, **values: Any) -> "Roles":
        return replace(self, keys=replace(self.keys, **values))

    @property
    def tested(self) -> str:
        return next(name for name in (self.p, self.neglog10_p, self.z) if name is not None)

    @property
    def table_p(self) -> str | None:
        """The table's own p-values, whether they or a statistic beside them is tested."""
        return self.meaning.own_p.name if self.meaning.own_p else self.p

    @property
    def has_errors(self) -> bool:
        """Whether z is an effect, which is to be divided by a standard error."""
        is_given = self.se is not None and self.meaning.z_scale != "standardized"
        return is_given or self.t is not None or self.meaning.is_se_from_p

    def describe(self) -> dict[str, Any]:
        """For the summary."""
        tested = ("p", "neglog10_p", "z", "se", "sign", "df", "z_scale")
        names = (*tested, "blocks", "by", "term", "units", "chrom", "pos", "adjusted")
        values = vars(self) | vars(self.meaning) | vars(self.keys)
        return {name: values[name] for name in names} | {
            "contrast": self.contrast and self.contrast.label,
            "covariates": [role.name for role in self.covariates],
            "categorical": [role.name for role in self.covariates if role.categorical],
        }


def unused_flags(choices: Choices, roles: Roles) -> Iterator[Notice]:
    """A warning for each flag that does not bear on what is tested."""
    tested = f"{quoted(roles.tested)} is tested"
    if roles.z is None:
        flags = _given(choices, "se", "df") + ["--z-scale"] * (choices.z_scale != "auto")
        why = f"{tested} as it is"
    else:
        flags, why = _given(choices, "p", "neglog10_p"), f"under this null, {tested}"
    if flags:
        yield Notice.ignored(flags, why)
    if choices.log_base and roles.neglog10_p is None:
        yield Notice.ignored(["--log-base"], f"{tested}, which holds no logarithms of p")
    if choices.z_scale == "raw" and roles.z is not None and roles.se is None:
        yield Notice.ignored(["--z-scale raw"], "there is no --se to divide by")


def _given(choices: Choices, *names: str) -> list[str]:
    return [spelled(name) for name in names if getattr(choices, name) is not None]


def assign_roles(
    table: Table, choices: Choices, annotations: Table | None, contrast: WideContrast | None
) -> Roles:
    program = program_of(table, contrast)

    def column(flag: str) -> str | None:
        name = getattr(choices, flag)
        return None if name is None else table.require(name, spelled(flag))

    p, neglog10_p, z, effect, se = map(column, ("p", "neglog10_p", "z", "effect", "se"))
    estimate = z if effect is None else effect
    df = column("df") if isinstance(choices.df, str) else choices.df
    if estimate is not None and not (choices.has_p and choices.null_fits_p):
        z_scale = choices.z_scale if z is not None and se is not None else None
        roles = Roles(z=estimate, se=se, df=df, meaning=Meaning(z_scale))
    elif choices.has_p:
        roles = Roles(p=p, neglog10_p=neglog10_p)
    else:
        roles = _unnamed(table, program, choices.null, df)

    if effect is not None and roles.z is not None and se is None and program:
        roles = replace(roles, se=errors_of(table, program, effect))
    if roles.z is not None and roles.z == roles.se:
        raise UsageError(f"--se names {quoted(roles.se)}, the column that is tested.")
    check_not_adjusted(table, program, roles.tested)
    if roles.z is None:
        effect = estimate
        if effect is None:
            besides = [*(choices.covariates or ()), *of_other_contrasts(table, contrast)]
            effect = effect_beside(table, program, roles.tested, besides)
        sign = effect if program and program.use_sign else estimate
        roles = replace(roles, effect=effect, sign=sign)
    is_auto = choices.blocks == "auto" and not any(
        t and t.find("auto") for t in (table, annotations)
    )
    blocks, units, by = (
        None if name is None else named_column(table, annotations, name, flag).column
        for flag, name in (
            ("--blocks", None if is_auto else choices.blocks),
            ("--units", choices.units),
            ("--by", choices.by),
        )
    )
    chrom, pos, id = (
        column(flag) or (first_matching(table, getattr(program, flag)) if program else None)
        for flag in ("chrom", "pos", "id")
    )
    roles = replace(roles, program=program).with_keys(
        blocks=blocks, units=units, chrom=chrom, pos=pos, id=id, by=by
    )
    vetted = vetted_covariates(table, program, roles.tested)
    covariates = choose_covariates(table, choices, vetted, annotations, (blocks, units, by))
    return replace(roles, covariates=covariates, contrast=contrast)


def _unnamed(table: Table, program: Program | None, null: Null, df: float | str | None) -> Roles:
    """What to test when no flag says."""
    fits_p = null == Null() and df is None
    if program is None:
        if fits_p and (p := sole_p(table)) is not None:
            return Roles(p=p)
        raise ask_for_statistic(table, fits_p)
    if not fits_p:
        if estimate := program_estimate(table, program):
            effect, se, t = estimate
            return Roles(z=effect, se=se, t=t, df=df, meaning=Meaning(is_se_from_p=not (se or t)))
        # With no threshold, the statistic's units do not matter.
        if not (null.delta or null.value) and (t := first_matching(table, program.t)):
            return Roles(z=t, df=df)
        if matching(table, program.threshold_mark):
            raise UsageError(
                f"The p-values of {table.name} already test a threshold, and the table shows "
                "neither which nor the standard errors for another. To test them as they are, "
                "leave out --null and its flags."
            )
        raise lacks_errors(table, program, null)
    name, is_log = program_p(table, program)
    return Roles(neglog10_p=name) if is_log else Roles(p=name)


def own_adjusted(table: Table, choices: Choices, roles: Roles) -> str | None:
    """The column to compare the run with: of several, the most lenient. There is none if the run
    asks another question than the table did."""
    p, own_p = roles.table_p, roles.meaning.own_p
    is_other_null = (
        roles.z is not None and own_p and (own_p.is_one_sided or not roles.meaning.consistency)
    )
    if not choices.null_fits_p or is_other_null or choices.loci or roles.keys.units is not None:
        return None
    if p is None or not (names := adjusted_columns(table, roles)):
        return None
    numbers, means = first_numbers(table, [p, *names]), {}
    for name in filter(numbers.__contains__, names if p in numbers else ()):
        values = np.stack([numbers[p], numbers[name]])
        raw, adjusted = values[:, ~np.isnan(values).any(axis=0)]
        # A program may have adjusted within groups, or with weights.
        if (adjusted >= 0).all() and (roles.program or roles.keys.by or rises_with(raw, adjusted)):
            means[name] = adjusted.sum() / max(len(adjusted), 1)
    return min(means, key=means.__getitem__, default=None)


def adjusted_columns(table: Table, roles: Roles) -> list[str]:
    """Those that were surely made from the tested column."""
    if roles.program and roles.program.adjusted:
        p = roles.table_p or roles.tested
        return roles.program.beside(table, p, roles.program.adjusted)[:1]
    if roles.contrast:
        return list(first_numbers(table, roles.contrast.named(Kind.ADJUSTED_P)))
    names = named_as(Kind.ADJUSTED_P, table.columns)
    if len(hinted_as(Kind.P, table.columns)) == 1:
        names = hinted_as(Kind.ADJUSTED_P, table.columns)
    elif len(names) > 1:
        return []
    return list(first_numbers(table, (n for n in names if not n.startswith("adaptgmm_"))))


def rises_with(p: Floats, adjusted: Floats) -> bool:
    in_order = adjusted[np.lexsort((adjusted, p))]
    return bool((in_order >= 0.98 * np.maximum.accumulate(in_order)).all())
