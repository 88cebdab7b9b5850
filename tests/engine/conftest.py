import pytest

from adaptgmm_cli.engine.adapt.mask import choose_mask
from adaptgmm_cli.engine.adapt.reveals import Reveals
from adaptgmm_cli.engine.pvalues.preparation import prepare_statistic
from adaptgmm_cli.engine.settings import Settings


@pytest.fixture
def start():
    """The evidence of these hypotheses, and their reveals before the first one."""

    def reveals(hypotheses, settings=None):
        settings = settings or Settings(alpha=0.1)
        mask = choose_mask(settings, len(hypotheses), hypotheses.null.kind)
        data = prepare_statistic(hypotheses, settings, mask).data
        return data, Reveals(data, mask, settings.alpha)

    return reveals
