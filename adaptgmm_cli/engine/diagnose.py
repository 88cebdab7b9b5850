"""What can be said of hypotheses before the test, without giving any verdict."""

from dataclasses import dataclass, replace

from . import checks
from .arrays import Floats, parallel
from .checks import neighbours
from .denoising.retest import Retest, prepare_denoised
from .inputs import Hypotheses
from .masking.mask import Mask, choose_mask
from .masking.reveal import Reveals
from .masking.view import MaskedView
from .models.candidates import Fitter
from .models.search import Search
from .models.working import WorkingModel
from .notices import Notice, UnusableDataError
from .settings import Settings
from .statistic.preparation import Preparation, prepare_statistic
from .statistic.whole import Whole


@dataclass(frozen=True)
class Diagnosis:
    repairs: tuple[Notice, ...]
    warnings: tuple[Notice, ...]
    refusals: tuple[Notice, ...]


@dataclass(frozen=True)
class Examination:
    mask: Mask
    printed_p: Floats  # the table's own
    seen: Preparation  # of what is tested: with a matrix, the denoised statistic
    retest: Retest | None
    diagnosis: Diagnosis


def examine(hypotheses: Hypotheses, settings: Settings, whole: Whole | None = None) -> Examination:
    """The first half of every run. An overridden refusal becomes a warning.

    With a `whole`, the hypotheses are a random sample of it.
    """
    mask, given = _prepare(hypotheses, settings, whole)
    found = checks.check(hypotheses, given, settings.robust)
    warnings, refusals = [*given.warnings, *found.warnings], list[Notice]()
    (warnings if settings.allow_filtered else refusals).extend(found.filtered)
    (warnings if settings.allow_leak else refusals).extend(dict.fromkeys(found.leaks.values()))
    seen, retest = given, None
    if hypotheses.samples is not None and not refusals:
        try:
            seen, retest = prepare_denoised(hypotheses, given, settings, mask)
            warnings += neighbours.check(hypotheses, seen) if hypotheses.blocks is None else []
        except UnusableDataError as error:
            refusals.append(error.notice)
    diagnosis = Diagnosis(seen.repairs, tuple(warnings), tuple(refusals))
    return Examination(mask, given.printed_p, seen, retest, diagnosis)


def diagnose(hypotheses: Hypotheses, settings: Settings) -> Diagnosis:
    with parallel(settings.threads):
        return examine(hypotheses, settings).diagnosis


def leaking(hypotheses: Hypotheses) -> tuple[str, ...]:
    """The covariates whose values give away the p-value."""
    return tuple(checks.check(hypotheses, _prepare(hypotheses, Settings())[1]).leaks)


def covariate_gains(hypotheses: Hypotheses, settings: Settings) -> dict[str, float]:
    """How far each covariate alone lowers the AIC, best first.

    Only masked data is used, so covariates may be picked by it for a run with the same mask.
    """
    with parallel(settings.threads):
        mask, seen = _prepare(hypotheses, settings)
        found = gains_in(
            Reveals(seen.data, mask, settings.alpha, seed=settings.seed).view, settings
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


def _prepare(
    hypotheses: Hypotheses, settings: Settings, whole: Whole | None = None
) -> tuple[Mask, Preparation]:
    hypotheses.check()
    mask = choose_mask(settings, whole.n if whole else len(hypotheses), hypotheses.null.kind)
    return mask, prepare_statistic(hypotheses, settings, mask, whole)
