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
from ..steps import Borrowing, Loan
from .reduction import Lender, agreement, agreement_score, mean_square, strength
from .residuals import TestedContrast

AGREEMENT, STRENGTH, MEAN_SQUARE = "related agreement", "related strength", "related z squared"
# What is left of a closer copy is mostly a function of the tested z, and would give it away.
# Source: set by hand; checked by benchmarks.related.
MOST_CORRELATION = 0.95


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
    triage = _Triage(tested)
    loans = [triage.add(contrast) for contrast in h.related]

    made: list[tuple[Covariate, list[RelatedContrast]]] = []
    agreeing = [lender for lender in triage.lenders if lender.score]
    for name, reduce, lenders in (
        (AGREEMENT, agreement, agreeing),
        (STRENGTH, strength, agreeing or triage.lenders),
    ):
        if lenders:
            made.append((Covariate(name, reduce(tested, lenders)), [c.contrast for c in lenders]))
    if triage.unsigned:
        made.append((Covariate(MEAN_SQUARE, mean_square(triage.unsigned)), triage.unsigned))
    made = [(covariate, sources) for covariate, sources in made if not is_constant(covariate)]

    def fed_by(loan: Loan) -> tuple[str, ...]:
        return tuple(c.name for c, sources in made if any(s.name == loan.name for s in sources))

    covariates = tuple(replace(covariate, is_borrowed=True) for covariate, _ in made)
    return Borrowed(
        replace(h, covariates=h.covariates + covariates),
        Borrowing(tuple(replace(loan, covariates=fed_by(loan)) for loan in loans), covariates),
        tuple(triage.warnings),
        tuple(triage.leaks),
    )


@dataclass
class _Triage:
    tested: TestedContrast
    lenders: list[Lender] = field(default_factory=list)
    unsigned: list[RelatedContrast] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    leaks: list[Notice] = field(default_factory=list)

    def add(self, contrast: RelatedContrast) -> Loan:
        loan = Loan(contrast.name, int(np.count_nonzero(~np.isnan(contrast.z_scores))))
        if loan.n_matched < FEWEST_PAIRS:
            return self._leave_out(loan, f"has under {FEWEST_PAIRS} of the tested rows")
        tested, x = self.tested, contrast.aligned
        has_signs = contrast.is_signed and tested.hypotheses.directions is not None
        slope = tested.slope_by_design(x) if has_signs else None
        if not has_signs or (noise := tested.noise_of(x, slope)) is None:
            self.unsigned.append(contrast)
            remedy = "Give both their signed effects, and for variants their alleles"
            self._check_squares(loan, contrast.z_scores, remedy)
            return loan

        by_design = slope is not None
        loan = replace(loan, noise_correlation=round(noise.correlation, 3), by_design=by_design)
        if abs(noise.correlation) > MOST_CORRELATION:
            why = "follows the tested one too closely for its noise to be told from its effects"
            return self._leave_out(loan, why)
        self.lenders.append(Lender(contrast, noise, by_design, agreement_score(tested, x, noise)))
        if tested.hypotheses.dependence == "linkage":
            remedy = (
                "Its signs may refer to other alleles, or the overlap may differ between variants. "
                "Check both tables' alleles"
            )
            self._check_squares(loan, noise.residuals(tested.z, x), remedy)
        return loan

    def _leave_out(self, loan: Loan, why: str) -> Loan:
        message = f"The related contrast '{loan.name}' {why}, so it was not used."
        self.warnings.append(Notice("related_unused", message))
        return loan

    def _check_squares(self, loan: Loan, x: Floats, remedy: str) -> None:
        rows = self.tested.sample(x, shared_samples.MOST_ROWS)
        theirs = nulls.p_value("point", x[rows].astype(np.float64))
        h, ours = self.tested.hypotheses, self.tested.p[rows]
        if rho := shared_samples.by_squares(h, rows, ours, theirs):
            message = (
                f"The related contrast '{loan.name}' shares noise with the tested one that could "
                f"not be taken out (r = {rho:.2f}), so the FDR would not hold. {remedy}, or leave "
                "it out."
            )
            self.leaks.append(Notice("shared_samples", message))
