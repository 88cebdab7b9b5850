"""Covariate-assisted multiple testing with AdaPT-GMM. docs/python.md describes these names."""

from typing import TYPE_CHECKING, Any

from .version import __version__ as __version__

if TYPE_CHECKING:
    from .api import AdaptWarning, Discoveries, Session, adapt_gmm, adapt_gmm_frame

__all__ = ["AdaptWarning", "Discoveries", "Session", "adapt_gmm", "adapt_gmm_frame"]


def __getattr__(name: str) -> Any:
    """The API is loaded on first use, so that the command can start without NumPy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
