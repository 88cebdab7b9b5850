"""Finds a classifier family by its name."""

from typing import Any

from .classifiers import ELASTIC_NET, GAM, LOGIT, WITH_PAIRS, ClassifierFamily


def family_of(classifier: str | Any) -> ClassifierFamily:
    """SciPy's optimisers and scikit-learn are slow to import, so each waits until it is needed."""
    logits = {"auto": WITH_PAIRS, "logit": LOGIT, "elastic-net": ELASTIC_NET, "gam": GAM}
    if isinstance(classifier, str) and classifier in logits:
        return logits[classifier]
    if classifier in ("network", "reduced-rank"):
        from .network import NETWORK, REDUCED_RANK

        return NETWORK if classifier == "network" else REDUCED_RANK
    from .scikit import BOOSTING, FOREST, custom_family

    if isinstance(classifier, str):
        return FOREST if classifier == "forest" else BOOSTING
    return custom_family(classifier)
