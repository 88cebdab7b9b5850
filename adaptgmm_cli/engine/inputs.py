"""The engine's input: one array entry for each hypothesis to test."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from .arrays import Bools, Floats, Ints
from .arrays.histogram import Counts
from .arrays.signs import signs_of
from .arrays.sorting import SortKey
from .covariates import Covariate, Levels
from .notices import Notice, UnusableDataError
from .nulls import AT_ZERO
from .settings import Dependence, Distortion, Null, NullKind

# With fewer reads per sample, counting noise dominates.
MIN_READS = 2.0


@dataclass(frozen=True)
class Samples:
    """Each term is a column of the sample sheet, coded as an array of shape (samples, k)."""

    names: tuple[str, ...]
    logs: Floats  # (rows, samples); NaN is missing
    from_counts: bool
    design: dict[str, Floats]

    @property
    def means(self) -> Floats:
        """NaN for a row with no value."""
        with np.errstate(invalid="ignore"):
            return np.nansum(self.logs, axis=1) / np.isfinite(self.logs).sum(axis=1)

    @property
    def is_measurable(self) -> Bools:
        floor = np.log2(MIN_READS) if self.from_counts else -np.inf
        return self.means > floor


@dataclass(frozen=True)
class RelatedContrast:
    """Another contrast's results. `z_scores` and `aligned` have an entry for each tested row."""

    name: str
    z: Floats  # for each of its own rows, and then NaN for no match
    rows: Ints  # its row for each tested one, or -1
    is_signed: bool = True
    is_unclear: Bools | None = None  # its own rows whose sign may refer to either allele
    turn: Ints | None = None  # for each tested row: -1 if the alleles are swapped, 0 if unclear
    overlap: float | None = None  # the correlation of its noise with the tested one's, if stated
    fault: str = ""  # why it must be left unused, with the remedy

    @property
    def z_scores(self) -> Floats:
        return self.z[self.rows] if self.turn is None else self.z[self.rows] * (self.turn | 1)

    @property
    def aligned(self) -> Floats:
        """Missing where the sign is unclear, and where p is 1, which may stand for no test."""
        z = self.z_scores
        z[np.abs(z) < AT_ZERO] = np.nan
        if self.turn is not None:
            z[self.turn == 0] = np.nan
        if self.is_unclear is not None:
            z[self.is_unclear[self.rows]] = np.nan
        return z


@dataclass(frozen=True)
class Origin:
    """What is known of how the tests were made."""

    dependence: Dependence = "unknown"
    has_correlated_neighbours: bool = False  # in the order of the rows
    # Whether the rows have positions. A scan is moreover expected to be mostly null.
    layout: Literal["", "placed", "scan"] = ""
    is_recognised: bool = False  # as the output of a known program
    is_liberal: bool = False  # That program's smallest p-values are known to be too small.
    distortion: Distortion = ""
    p_tests_zero: bool = True  # Given p-values may instead test a threshold, or one side.
    se_is_known: bool | None = None  # None: it is known unless there is a df
    n_tests: int | None = None  # before the rows were selected by their outcome, if they were


@dataclass(frozen=True)
class Grouping:
    """`blocks` and `units` hold codes as a categorical covariate does, none of them missing. Each
    unit lies in one block. With a `locus_width`, the units are windows over the `positions`."""

    blocks: Ints | None = None
    units: Ints | None = None
    positions: Ints | None = None
    locus_width: int | None = None
    one_locus: tuple[int, int] | None = None  # Hits between these positions belong together.
    depths: Floats | None = None  # -log10 p where p is 0, to pick a unit's lead row


@dataclass(frozen=True)
class Hypotheses:
    """Exactly one of `p`, `neglog10_p` and `z`, complete and as printed: the engine looks for
    rounding in the values themselves."""

    p: Floats | None = None
    neglog10_p: Floats | None = None
    sign: Ints | None = None  # of the effect (-1, 0 or 1), beside two-sided p-values
    z: Floats | None = None  # with `se`, an estimate with that standard error
    se: Floats | None = None
    df: Floats | float | None = None
    null: Null = field(default_factory=Null)
    no_effect: float = 0.0  # the value of z that stands for it, where the null is not a point
    inflation: float = 1.0  # Each chi-square is divided by it.

    covariates: tuple[Covariate, ...] = ()
    moderated_se: Floats | None = None  # of a moderated t, such as limma's
    related: tuple[RelatedContrast, ...] = ()
    samples: Samples | None = None
    matrix_rows: Ints | None = None  # each row's place in the samples' matrix, or -1

    directions: Ints | None = None  # the effects' signs, even if `sign` hides them from the model
    own_q: Floats | None = None  # the table's own adjusted p-values, only for comparison
    origin: Origin = Origin()
    grouping: Grouping = Grouping()

    def with_origin(self, **values: Any) -> "Hypotheses":
        return replace(self, origin=replace(self.origin, **values))

    def with_grouping(self, **values: Any) -> "Hypotheses":
        return replace(self, grouping=replace(self.grouping, **values))

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """Those with an entry for each row, by field, except the covariates."""
        fields = vars(self) | vars(self.grouping)
        return {name: values for name, values in fields.items() if isinstance(values, np.ndarray)}

    def with_arrays(self, arrays: Mapping[str, Any]) -> "Hypotheses":
        own = {name: values for name, values in arrays.items() if name in vars(self)}
        others = {name: values for name, values in arrays.items() if name not in own}
        return replace(self, **own, grouping=replace(self.grouping, **others))

    def __len__(self) -> int:
        return next(len(a) for a in (self.p, self.neglog10_p, self.z) if a is not None)

    @property
    def for_any_effect(self) -> "Hypotheses":
        """Under the point null. The checks look at these, so that none depends on the null."""
        return self if self.null.kind == "point" else replace(self, null=Null(value=self.no_effect))

    @property
    def effect_signs(self) -> Ints | None:
        """Also where they are hidden from the model."""
        if self.z is None:
            return self.sign
        return signs_of(self.z, self.for_any_effect.null.value)

    @property
    def hides_se(self) -> bool:
        """An estimated standard error is not independent of its t, so no model may see it."""
        return (
            self.df is not None if self.origin.se_is_known is None else not self.origin.se_is_known
        )

    @property
    def reported_signs(self) -> Ints | None:
        """For counting the discoveries in each direction."""
        return self.effect_signs if self.directions is None else self.directions

    def count_directions(self, rows: Ints) -> Ints:
        """How many of these rows have positive and negative effects; zeros without signs."""
        signs = self.take(rows).reported_signs
        return np.array([np.count_nonzero(signs == side) for side in (1, -1)])

    def count_own(self, qvalue: Floats, alpha: float) -> Ints:
        """The discoveries by the table's own adjusted p, and those of them that `qvalue` lacks."""
        ours = qvalue[slice(0) if self.own_q is None else self.own_q <= alpha]
        return np.array([len(ours), np.count_nonzero(ours > alpha)])

    def take(self, rows: Ints | Bools | slice) -> "Hypotheses":
        """These rows. Codes keep their numbers, so there may be gaps among them."""
        return combine([self], lambda arrays: arrays[0][rows])

    def check(self) -> None:
        """Raise unless the arrays are as the class describes them."""
        given = [a for a in (self.p, self.neglog10_p, self.z) if a is not None]
        _require(len(given) == 1, "Give exactly one of p, neglog10_p and z.")
        _require(len(self) > 0, "There is no row to test.")
        for name, values in (self.arrays | {c.name: c.values for c in self.covariates}).items():
            _require(
                values.shape == (len(self),),
                f"'{name}' has shape {values.shape}, not one value for each of {len(self)} rows.",
            )
        if self.z is None:
            _require(self.se is None and self.df is None, "se and df go with z.")
            _require(self.null == Null(), "p-values are taken as they are: a null needs z.")
        else:
            _require(self.sign is None, "sign goes with p-values.")
        _require(
            self.grouping.units is None or self.grouping.blocks is not None, "units go with blocks."
        )
        largest = np.finfo(np.float64).max
        for name, low, high, rule in (
            ("p", 0, 1, "lie in [0, 1]"),
            ("neglog10_p", 0, largest, "be finite and at least 0"),
            ("z", -largest, largest, "be finite"),
            ("se", 5e-324, largest, "be finite and above 0"),
            ("df", 5e-324, largest, "be finite and above 0"),
            ("blocks", 0, largest, "be present"),
            ("units", 0, largest, "be present"),
        ):
            if (found := self.df if name == "df" else self.arrays.get(name)) is not None:
                within = low <= float(np.min(found)) and float(np.max(found)) <= high
                _require(within, f"Every value of {name} must {rule}. Leave out the other rows.")


def combine(
    parts: Sequence[Hypotheses], how: Callable[[list[Any]], Any] = np.concatenate
) -> Hypotheses:
    """Each array over the rows is made from the parts' arrays of the same name."""

    def merged(items: Sequence[Any], *names: str) -> Any:
        present = (name for name in names if isinstance(getattr(items[0], name), np.ndarray))
        return replace(items[0], **{n: how([getattr(item, n) for item in items]) for n in present})

    covariates = zip(*(part.covariates for part in parts), strict=True)
    related = zip(*(part.related for part in parts), strict=True)
    arrays = [part.arrays for part in parts]
    return replace(
        parts[0].with_arrays({name: how([one[name] for one in arrays]) for name in arrays[0]}),
        covariates=tuple(merged(same, "values") for same in covariates),
        related=tuple(merged(same, "rows", "turn") for same in related),
    )


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise UnusableDataError(Notice("invalid_input", message))


@dataclass(frozen=True)
class TableStatistics:
    """What the repairs must know of a table when they see only a random sample of it."""

    n: int  # rows
    extremes: Hypotheses  # rows that a sample would miss: the strongest, and some of each size
    smallest_p: float
    n_smallest: int  # rows that have it
    histogram: Counts | None = None  # of p as printed


@dataclass(frozen=True)
class Observations:
    """Hypotheses made ready for testing. These hold the colours, so AdaPT's model never gets them.

    See `MaskedView` for the fields of the same name; here `sign` is the true one.
    """

    p: Floats  # repaired
    kind: NullKind
    delta: float
    discrete: bool
    sign: Ints | None
    se: Floats | None
    covariates: tuple[Levels, ...]
    sort_keys: tuple[SortKey, ...]  # the inputs that say nothing about colour
    flips_sign: bool
    floor: float = -1.0

    def take(self, rows: Ints) -> "Observations":
        return replace(
            self,
            p=self.p[rows],
            sign=None if self.sign is None else self.sign[rows],
            se=None if self.se is None else self.se[rows],
            covariates=tuple(levels.take(rows) for levels in self.covariates),
            sort_keys=tuple(replace(key, values=key.values[rows]) for key in self.sort_keys),
        )
