"""What can be said of hypotheses before the test, without giving any verdict."""

from dataclasses import dataclass, replace

from . import diagnostics
from .adapt.mask import MaskedView, choose_mask
from .adapt.reveals import Reveals
from .adapt.search import Fitter, Search
from .adapt.working_model import WorkingModel
from .arrays import parallel
from .denoising import Denoised, remove_shared_noise
from .diagnostics.bulk import Bulk
from .diagnostics.genomic_control import Inflation, control_for
from .inputs import Hypotheses, TableStatistics
from .notices import Notice, UnusableDataError
from .pvalues.preparation import PreparedStatistic, prepare_statistic
from .pvalues.printed import printed_p
from .related import borrow
from .settings import Settings
from .steps import GenomicControl, Step

_GIVES_AWAY = (
    "It gives away the tested p-values. Check that it is another contrast, which samples the two "
    "share, and --overlap."
)


@dataclass(frozen=True)
class Diagnosis:
    repairs: tuple[Notice, ...]
    warnings: tuple[Notice, ...]
    refusals: tuple[Notice, ...]


@dataclass(frozen=True)
class Examination:
    hypotheses: Hypotheses  # with any genomic control, and the covariates of related contrasts
    prepared: PreparedStatistic
    bulk: Bulk
    inflation: Inflation | None
    denoised: Denoised | None  # with a matrix
    steps: tuple[Step, ...]
    diagnosis: Diagnosis


def examine(
    hypotheses: Hypotheses, settings: Settings, table: TableStatistics | None = None
) -> Examination:
    """The first half of every run. An overridden refusal becomes a warning.

    With a `table`, the hypotheses are a random sample of it.
    """
    given = hypotheses
    hypotheses, control = _corrected(hypotheses, settings, is_done=table is not None)
    borrowed, denoised = borrow(hypotheses), None
    h = borrowed.hypotheses
    prepared = prepare(h, settings, table)
    found = diagnostics.check(h, prepared, settings)
    made = {covariate.name for covariate in h.covariates if covariate.is_borrowed}
    if made.intersection(found.leaks):
        related = tuple(replace(one, fault=one.fault or _GIVES_AWAY) for one in h.related)
        return examine(replace(given, related=related), settings, table)
    # Weak effects that two contrasts share would raise the milder doubts about those covariates.
    warnings = [*borrowed.warnings, *prepared.plan.warnings, *found.warnings]
    warnings = [notice for notice in warnings if made.isdisjoint(notice.covariates)]
    refusals, leaks = list[Notice](), dict.fromkeys(found.leaks.values())
    (warnings if settings.allow_filtered else refusals).extend(found.filtered)
    (warnings if settings.allow_leak else refusals).extend(leaks)
    if h.samples is not None and not refusals:
        assert h.directions is not None and h.matrix_rows is not None
        try:
            denoised = remove_shared_noise(
                prepared.printed_p, h.directions, h.matrix_rows, h.samples
            )
        except UnusableDataError as error:
            refusals.append(error.notice)
    diagnosis = Diagnosis(prepared.plan.repairs, tuple(warnings), tuple(refusals))
    steps = tuple(filter(None, (control, borrowed.step)))
    return Examination(h, prepared, found.bulk, found.inflation, denoised, steps, diagnosis)


def diagnose(hypotheses: Hypotheses, settings: Settings) -> Diagnosis:
    with parallel(settings.threads):
        return examine(hypotheses, settings).diagnosis


def leaking(hypotheses: Hypotheses) -> tuple[str, ...]:
    """The covariates whose values give away the p-value."""
    return tuple(diagnostics.check(hypotheses, prepare(hypotheses, Settings()), Settings()).leaks)


def covariate_gains(hypotheses: Hypotheses, settings: Settings) -> dict[str, float]:
    """How far each covariate alone lowers the AIC, best first.

    Only masked data is used, so covariates may be picked by it for a run with the same mask.
    """
    with parallel(settings.threads):
        prepared = prepare(hypotheses, settings)
        found = gains_in(
            Reveals(prepared.data, prepared.plan.mask, settings.alpha, seed=settings.seed).view,
            settings,
        )
    gains = dict.fromkeys((covariate.name for covariate in hypotheses.covariates), 0.0) | found
    return dict(sorted(gains.items(), key=lambda item: -item[1]))


def gains_in(view: MaskedView, settings: Settings) -> dict[str, float]:
    settings, gains = replace(settings, classifier="logit", criterion="aic", hidden_nodes=()), {}
    model = WorkingModel(view, settings)
    search = Search(Fitter(model.source, model.sample(), settings))
    for base in search.without_covariates(2 if settings.model == "glm" else 3)[:1]:
        for j, levels in enumerate(view.covariates):
            for candidate in search.fit([replace(base.spec, covariates=(j,), spline_df=4)], base):
                gains[levels.name] = base.score - candidate.score
    return gains


def _corrected(
    h: Hypotheses, settings: Settings, is_done: bool
) -> tuple[Hypotheses, GenomicControl | None]:
    """A sample of a table in partitions comes with the table's correction."""
    if settings.inflation is None:
        return h, None
    if is_done:
        return h, GenomicControl(h.inflation, settings.inflation == "auto")
    h.check()
    control = control_for(settings.inflation, printed_p(h.for_any_effect))
    return replace(h, inflation=control.factor), control


def prepare(
    hypotheses: Hypotheses, settings: Settings, table: TableStatistics | None = None
) -> PreparedStatistic:
    hypotheses.check()
    mask = choose_mask(settings, table.n if table else len(hypotheses), hypotheses.null.kind)
    return prepare_statistic(hypotheses, settings, mask, table)
