"""Gives each column its role, from the flags and, where they are silent, from the producer."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from ...engine.notices import Notice
from ...errors import UsageError, quoted
from ...producers.producer import Producer, first_matching
from ...producers.recognition import recognise
from ...tables.table import Table
from ..choices import Choices
from .covariate_roles import CovariateRole, choose_covariates, named_column, vetted_covariates
from .tested import (
    ask_for_statistic,
    check_not_adjusted,
    effect_beside,
    producer_estimate,
    producer_p,
    sole_p,
)


@dataclass(frozen=True)
class Roles:
    """The table's own spelling of each column in use. One of the first three is tested."""

    p: str | None = None
    neglog10_p: str | None = None
    z: str | None = None  # z-scores, t statistics, or effects with `se`
    se: str | None = None
    sign: str | None = None
    effect: str | None = None  # of the test that gave p, whether or not its sign is used
    df: float | str | None = None
    z_scale: str | None = None  # None unless both a z and a standard error were given
    is_ratio: bool = False  # z holds odds ratios or the like, whose logarithms are tested
    covariates: tuple[CovariateRole, ...] = ()
    blocks: str | None = None
    units: str | None = None
    chrom: str | None = None
    pos: str | None = None
    id: str | None = None
    by: str | None = None
    term: str | None = None  # the value of the TEST column that is kept
    producer: Producer | None = field(default=None, repr=False)

    @property
    def tested(self) -> str:
        return next(name for name in (self.p, self.neglog10_p, self.z) if name is not None)

    def describe(self) -> dict[str, Any]:
        """Plain JSON."""
        tested = ("p", "neglog10_p", "z", "se", "sign", "df", "z_scale")
        names = (*tested, "blocks", "by", "term", "units", "chrom", "pos")
        return {name: getattr(self, name) for name in names} | {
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
    return ["--" + name.replace("_", "-") for name in names if getattr(choices, name) is not None]


def assign_roles(table: Table, choices: Choices, annotations: Table | None = None) -> Roles:
    producer = recognise(table)

    def column(flag: str) -> str | None:
        name = getattr(choices, flag)
        return None if name is None else table.require(name, "--" + flag.replace("_", "-"))

    p, neglog10_p, z, effect, se = map(column, ("p", "neglog10_p", "z", "effect", "se"))
    estimate = z if effect is None else effect
    df = column("df") if isinstance(choices.df, str) else choices.df
    if estimate is not None and not (choices.has_p and choices.null_fits_p):
        z_scale = choices.z_scale if z is not None and se is not None else None
        roles = Roles(z=estimate, se=se, df=df, z_scale=z_scale)
    elif choices.has_p:
        roles = Roles(p=p, neglog10_p=neglog10_p)
    else:
        roles = replace(_unnamed(table, producer, choices.null_fits_p and df is None), df=df)

    if roles.z is not None and roles.z == roles.se:
        raise UsageError(f"--se names {quoted(roles.se)}, the column that is tested.")
    check_not_adjusted(table, producer, roles.tested)
    if roles.z is None:
        effect = estimate
        if effect is None:
            effect = effect_beside(table, producer, roles.tested, choices.covariates or ())
        sign = effect if producer and producer.use_sign else estimate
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
        column(flag) or (first_matching(table, getattr(producer, flag)) if producer else None)
        for flag in ("chrom", "pos", "id")
    )
    roles = replace(
        roles, blocks=blocks, units=units, chrom=chrom, pos=pos, id=id, by=by, producer=producer
    )
    vetted = vetted_covariates(table, producer, roles.tested)
    covariates = choose_covariates(table, choices, vetted, annotations, (blocks, units, by))
    return replace(roles, covariates=covariates)


def _unnamed(table: Table, producer: Producer | None, fits_p: bool) -> Roles:
    """What to test when no flag says. `fits_p`: whether p-values would do."""
    if producer is None:
        if fits_p and (p := sole_p(table)) is not None:
            return Roles(p=p)
        raise ask_for_statistic(table, fits_p)
    if fits_p:
        name, is_log = producer_p(table, producer)
        return Roles(neglog10_p=name) if is_log else Roles(p=name)
    effect, se = producer_estimate(table, producer)
    return Roles(z=effect, se=se)
