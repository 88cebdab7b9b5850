"""Classifiers for pi_k(x): one family in each file, behind the interface in `base`."""

from importlib import import_module
from typing import Any

from . import logit
from .base import Family


def family_of(classifier: str | Any) -> Family:
    """Imports only the file asked for, since scikit-learn is slow to load."""
    if classifier == "auto":
        return logit.WITH_PAIRS
    if isinstance(classifier, str):
        return import_module(f"{__name__}.{classifier.replace('-', '_')}").FAMILY
    from .scikit import custom_family

    return custom_family(classifier)
