"""What the user said about the columns, checked as far as can be without the table."""

import math
import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

from ..engine.settings import Alternative, Null, NullKind
from ..errors import UsageError
from ..tables.formats import split_choice

if TYPE_CHECKING:
    from ..tables.table import Table

ZScale = Literal["auto", "raw", "standardized"]
StatedDependence = Literal["independent", "shared-noise", "linkage"]
LogBase = Literal["10", "e", "2"]
BASES: dict[LogBase, float] = {"10": 10.0, "e": math.e, "2": 2.0}


@dataclass(frozen=True)
class Choices:
    """Each field is the flag of the same name. What is left out comes from the program."""

    p: str | None = None
    neglog10_p: str | None = None
    log_base: LogBase | None = None
    z: str | None = None
    effect: str | None = None
    se: str | None = None
    df: float | str | None = None  # a number, or a column
    z_scale: ZScale = "auto"
    null: Null = field(default_factory=Null)
    covariates: tuple[str, ...] | None = None  # () is --no-covariates
    categorical: tuple[str, ...] = ()
    dependence: StatedDependence | None = None
    blocks: str | None = None
    units: str | None = None
    loci: bool = False
    locus_width: int | None = None  # in bases
    chrom: str | None = None
    pos: str | None = None
    regions: tuple[Path, ...] = ()
    matrix: "Path | Table | None" = None
    samples: "Path | Table | None" = None
    design: tuple[str, ...] = ()
    related: "tuple[str | Table, ...]" = ()  # each a file, COL or P,EFFECT
    borrow: bool = False
    overlap: tuple[float, ...] = ()  # correlations: one for all, or one for each of `related`
    id: str | None = None
    by: str | None = None
    term: str | None = None
    on: tuple[str, ...] = ()  # each KEY, or KEY=ANNOTATION_KEY

    def __post_init__(self) -> None:
        if self.z_scale not in get_args(ZScale):
            raise UsageError(f"--z-scale must be one of {', '.join(get_args(ZScale))}.")
        if self.log_base not in (None, *get_args(LogBase)):
            raise UsageError(f"--log-base must be one of {', '.join(get_args(LogBase))}.")
        if self.dependence not in (None, *(kinds := get_args(StatedDependence))):
            raise UsageError(f"--dependence must be one of {', '.join(kinds)}.")
        if not isinstance(self.df, str | None) and not 0 < self.df < math.inf:
            raise UsageError(f"--df must be a column or a number above 0, not {self.df:g}.")
        for clashes, message in self._clashes():
            if clashes:
                raise UsageError(message)

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Choices":
        """From flags or keyword arguments, by name. Other names are ignored."""
        given = {one.name: options[one.name] for one in fields(cls) if one.name in options}
        null = map(options.get, ("null", "alternative", "delta", "null_value", "interval"))
        given |= {"null": _make_null(*null), "overlap": _parse_overlap(options.get("overlap"))}
        return cls(**given)

    @property
    def files(self) -> tuple[Path, ...]:
        """Inputs, which no output may overwrite."""
        given = (self.matrix, self.samples, *self.related)
        files = (split_choice(Path(one))[0] for one in given if isinstance(one, str | Path))
        return (*self.regions, *(file for file in files if os.access(file, os.F_OK)))

    @property
    def borrows(self) -> bool:
        return self.borrow or bool(self.related)

    @property
    def groups_rows(self) -> bool:
        return self.loci or self.blocks is not None or self.units is not None

    @property
    def has_p(self) -> bool:
        return self.p is not None or self.neglog10_p is not None

    @property
    def has_estimate(self) -> bool:
        return self.z is not None or self.effect is not None

    @property
    def null_fits_p(self) -> bool:
        """Whether the null is the one that ready-made p-values test: no effect."""
        return self.null == Null()

    def _clashes(self) -> list[tuple[bool, str]]:
        return [
            (None not in (self.p, self.neglog10_p), "Give --p or --neglog10-p, not both."),
            (None not in (self.p, self.log_base), "--log-base goes with --neglog10-p, not --p."),
            (None not in (self.z, self.effect), "Give --z or --effect, not both."),
            (self.se is not None and not self.has_estimate, "--se goes with --z or --effect."),
            (
                self.has_p and not self.has_estimate and not self.null_fits_p,
                "p-values are taken as they are, so --null and its flags cannot change them. "
                "Leave those out, or give --z, or --effect with --se.",
            ),
            (
                self.has_p and not self.has_estimate and self.df is not None,
                "--df goes with --z or --effect; p-values are taken as they are.",
            ),
            (
                self.z_scale == "standardized" and self.z is None,
                "--z-scale standardized goes with --z.",
            ),
            (
                self.covariates == () and bool(self.categorical),
                "--no-covariates clashes with --categorical.",
            ),
            (
                len({self.matrix is None, self.samples is None, not self.design}) > 1,
                "--matrix, --samples and --design go together: the tested values, the sample "
                "sheet, and its columns that the test compared or adjusted for.",
            ),
            (
                self.matrix is not None and not self.null_fits_p,
                "--matrix tests for any effect other than 0, so leave out --null and its flags.",
            ),
            (
                self.matrix is not None and (self.loci or self.units is not None),
                "--matrix tests single rows, so it does not go with --units or --loci.",
            ),
            (
                self.matrix is not None and self.dependence in ("independent", "linkage"),
                "--matrix implies correlated tests, so leave out --dependence.",
            ),
            (
                any(isinstance(one, str) and not one.strip() for one in self.related),
                "--related is empty. Name a file, a contrast or columns, or leave it out.",
            ),
            (self.borrow and self.by is None, "--borrow goes with --by, which makes the groups."),
            (
                self.borrows and not (self.null_fits_p or self.overlap),
                "Under this null, --related and --borrow need --overlap, which says what samples "
                "the contrasts share.",
            ),
            (bool(self.overlap) and not self.borrows, "--overlap goes with --related or --borrow."),
            (
                len(self.overlap) > 1 and (self.borrow or len(self.overlap) != len(self.related)),
                "Give --overlap once; or, without --borrow, once for each --related.",
            ),
        ]


def flag_with(flag: str, column: str) -> str:
    """As it would be typed in a shell."""
    return f"{flag} {shlex.quote(column)}"


def _parse_overlap(given: str | float | Sequence[str | float] | None) -> tuple[float, ...]:
    """Two contrasts with the same controls, and groups of like size, have half of their noise in
    common."""
    values = [] if given is None else [given] if isinstance(given, str | Real) else given
    correlations = []
    for value in values:  # type: ignore[union-attr]
        try:
            correlation = float({"none": 0, "controls": 0.5}.get(str(value).lower(), value))
        except (TypeError, ValueError):
            correlation = math.nan
        if not -1 < correlation < 1:
            raise UsageError(
                f"--overlap is none, controls, or a correlation between -1 and 1; not {value!r}."
            )
        correlations.append(correlation)
    return tuple(correlations)


def _make_null(
    kind: NullKind | None,
    alternative: Alternative | None,
    delta: float | None,
    value: float | None,
    interval: Sequence[float] | None,
) -> Null:
    """From the flags that describe it; None is a flag left out."""
    if alternative and not kind:
        raise UsageError("--alternative goes with --null one-sided.")
    if interval is None:
        return Null(kind or "point", value or 0.0, delta or 0.0, alternative or "greater")
    if kind not in (None, "interval") or delta is not None or value is not None:
        raise UsageError("--interval takes the place of --null, --delta and --null-value.")
    if len(interval) != 2 or not -math.inf < interval[0] < interval[1] < math.inf:
        raise UsageError("--interval takes two finite numbers, the lower first, as in -0.5,1.")
    low, high = interval
    return Null("interval", (low + high) / 2, (high - low) / 2, alternative or "greater")
