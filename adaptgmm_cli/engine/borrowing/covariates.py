"""Judges each related contrast, and adds the covariates of those that can be used."""

from dataclasses import dataclass, field, replace

import numpy as np

from .. import nulls
from ..arrays import Floats
from ..correlation import FEWEST_PAIRS
from ..covariates import Covariate, is_constant
from ..diagnostics import shared_samples
from ..inputs import Hypotheses, RelatedContrast
from ..notices import Notice
from ..steps import Borrowing, Contribution
from .reduction import SignedContrast, agreement, agreement_score, mean_square, strength
from .residuals import TestedContrast

AGREEMENT, STRENGTH, MEAN_SQUARE = "related agreement", "related strength", "related z squared"
# What is left of a closer copy is mostly a function of the tested z, and would give it away.
# Source: set by hand; checked by benchmarks.related.
MOST_CORRELATION = 0.95
_CHECK_ALLELES = (
    "Its signs may refer to other alleles, or the overlap may differ between variants. "
    "Check both tables' alleles"
)


@dataclass(frozen=True)
class Borrowed:
    hypotheses: Hypotheses  # with the new covariates
    step: Borrowing | None = None
    warnings: tuple[Notice, ...] = ()
    leaks: tuple[Notice, ...] = ()


def borrow(h: Hypotheses) -> Borrowed:
    if not h.related:
        return Borrowed(h)
    h.check()
    tested = TestedContrast.of(h)
    usable = _UsableContrasts(tested)
    contributions = [usable.add(contrast) for contrast in h.related]

    made: list[tuple[Covariate, list[RelatedContrast]]] = []
    agreeing = [one for one in usable.signed if one.score]
    for name, reduce, sources in (
        (AGREEMENT, agreement, agreeing),
        (STRENGTH, strength, agreeing or usable.signed),
    ):
        if sources:
            made.append((Covariate(name, reduce(tested, sources)), [s.contrast for s in sources]))
    if usable.unsigned:
        made.append((Covariate(MEAN_SQUARE, mean_square(usable.unsigned)), usable.unsigned))
    made = [(covariate, sources) for covariate, sources in made if not is_constant(covariate)]

    def with_covariates(one: Contribution) -> Contribution:
        fed = (c.name for c, sources in made if any(s.name == one.name for s in sources))
        return replace(one, covariates=tuple(fed))

    covariates = tuple(replace(covariate, is_borrowed=True) for covariate, _ in made)
    return Borrowed(
        replace(h, covariates=h.covariates + covariates),
        Borrowing(tuple(map(with_covariates, contributions)), covariates),
        tuple(usable.warnings),
        tuple(usable.leaks),
    )


@dataclass
class _UsableContrasts:
    """Sorts the related contrasts by whether their signs can be used, and says what is wrong."""

    tested: TestedContrast
    signed: list[SignedContrast] = field(default_factory=list)
    unsigned: list[RelatedContrast] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    leaks: list[Notice] = field(default_factory=list)

    def add(self, contrast: RelatedContrast) -> Contribution:
        name, n_matched = contrast.name, int(np.count_nonzero(~np.isnan(contrast.z_scores)))
        if n_matched < FEWEST_PAIRS:
            self._leave_out(name, f"has under {FEWEST_PAIRS} of the tested rows")
            return Contribution(name, n_matched)
        tested, x = self.tested, contrast.aligned
        has_signs = contrast.is_signed and tested.hypotheses.directions is not None
        slope = tested.slope_by_design(x) if has_signs else None
        if not has_signs or (noise := tested.noise_of(x, slope)) is None:
            self.unsigned.append(contrast)
            remedy = "Give both their signed effects, and for variants their alleles"
            self._check_squares(name, contrast.z_scores, remedy)
            return Contribution(name, n_matched)

        by_design = slope is not None
        if abs(noise.correlation) > MOST_CORRELATION:
            why = "follows the tested one too closely for its noise to be told from its effects"
            self._leave_out(name, why)
        else:
            score = agreement_score(tested, x, noise)
            self.signed.append(SignedContrast(contrast, noise, by_design, score))
            if tested.hypotheses.dependence == "linkage":
                self._check_squares(name, noise.residuals(tested.z, x), _CHECK_ALLELES)
        return Contribution(name, n_matched, round(noise.correlation, 3), by_design)

    def _leave_out(self, name: str, why: str) -> None:
        message = f"The related contrast '{name}' {why}, so it was not used."
        self.warnings.append(Notice("related_unused", message))

    def _check_squares(self, name: str, x: Floats, remedy: str) -> None:
        rows = self.tested.sample(x, shared_samples.MOST_ROWS)
        theirs = nulls.p_value("point", x[rows].astype(np.float64))
        h, ours = self.tested.hypotheses, self.tested.p[rows]
        if rho := shared_samples.by_squares(h, rows, ours, theirs):
            message = (
                f"The related contrast '{name}' shares noise with the tested one that could "
                f"not be taken out (r = {rho:.2f}), so the FDR would not hold. {remedy}, or leave "
                "it out."
            )
            self.leaks.append(Notice("shared_samples", message))
