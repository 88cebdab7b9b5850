"""How much each covariate helps the working model, judged from masked data alone."""

from dataclasses import replace

from ..settings import Settings
from .mask import MaskedView
from .search import Fitter, Search
from .working_model import WorkingModel


def gains_in(view: MaskedView, settings: Settings) -> dict[str, float]:
    """How far each covariate alone lowers the AIC."""
    settings, gains = replace(settings, classifier="logit", criterion="aic", hidden_nodes=()), {}
    model = WorkingModel(view, settings)
    search = Search(Fitter(model.source, model.sample(), settings))
    for base in search.without_covariates(2 if settings.model == "glm" else 3)[:1]:
        for j, levels in enumerate(view.covariates):
            for candidate in search.fit([replace(base.spec, covariates=(j,), spline_df=4)], base):
                gains[levels.name] = base.score - candidate.score
    return gains
