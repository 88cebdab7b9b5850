"""The paper's interactive procedure: look at the masked data, reveal some rows, and go on."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from scipy.special import expit

from ..analysis import Analysis, Run
from ..checks.review import review
from ..engine import procedure
from ..engine.adapt.rounds import reveal_until_stop
from ..engine.adapt.working_model import WorkingModel
from ..engine.arrays import Floats
from ..engine.arrays.chunked import parallel
from ..engine.in_memory import InMemory
from ..engine.plan import Plan
from ..errors import UsageError
from ..options import WORKING_MODEL, make_settings
from .arrays import as_input, prepare_arrays
from .calls import FOR_ARRAYS
from .discoveries import Discoveries, collect
from .keywords import errors_in_python, with_options


class Session:
    """Takes the arguments of `adapt_gmm` for independent rows.

    Rows are numbered in order of masked value, since the input's order may follow p. The FDR
    holds for any choices made from what this object shows, and from nothing else.
    """

    @with_options(FOR_ARRAYS)
    def __init__(
        self,
        p: ArrayLike | None = None,
        covariates: Any = None,
        *,
        z: ArrayLike | None = None,
        se: ArrayLike | None = None,
        df: ArrayLike | None = None,
        **options: Any,
    ) -> None:
        table, choices = as_input({"p": p, "z": z, "se": se, "df": df}, covariates, None, options)
        settings = make_settings(options)
        if settings.robust:
            raise UsageError("--robust masks nothing, so nothing can be revealed. Use adapt_gmm.")
        prepared = prepare_arrays(table, choices, settings)
        (group,) = prepared.groups
        with parallel(settings.threads):
            context = review(
                group.hypotheses, replace(settings, procedure="adapt"), prepared.provenance
            )
            plan = Plan("AdaPT", "the rows were revealed interactively")
            backend = InMemory(replace(context, settings=settings, plan=plan))
            reveals = backend.mask()
        shown = table.frame.select(table.col(role.column) for role in prepared.roles.covariates)
        rows = np.arange(table.n_rows)[group.rows][reveals.order]
        self._covariates = shown.collect()[rows].get_columns() if prepared.roles.covariates else []
        self._settings, self._options = settings, options
        self._model = WorkingModel(reveals.view, settings)
        self._q_blue = np.full(len(rows), np.nan, np.float32)
        self._view = reveals.view
        self._result: Discoveries | None = None

        # All that knows a colour lives in these closures, so that no attribute leads to one.
        def conclude() -> Analysis:
            q_blue = reveal_until_stop(reveals, self._model, q_blue=self._q_blue)
            result = backend.finish_reveals(reveals, self._model, q_blue)
            result = procedure.conclude(replace(backend.context, settings=self._settings), result)
            return Analysis(prepared, self._settings, (Run(group, result),))

        self._conclude = conclude
        self._reveal = lambda rows: reveals.reveal(rows)
        self._mark_refit = lambda: reveals.mark_refit()
        self._counts = lambda: (reveals.n_red, reveals.n_blue, reveals.fdp_hat, reveals.stopped)

    @property
    def n_red(self) -> int:
        return self._counts()[0]

    @property
    def n_blue(self) -> int:
        return self._counts()[1]

    @property
    def fdp_hat(self) -> float:
        return self._counts()[2]

    @property
    def stopped(self) -> bool:
        return self._counts()[3]

    def view(self) -> pl.DataFrame:
        """`row`, `masked`, the masked value `m`, `p` (null while masked), then `sign` and `se`
        where the null shows them, and the covariates."""
        view = self._view
        p = np.where(view.revealed_blue, view.mask.blue_p(view.m), view.m)
        columns = {
            "row": np.arange(len(view)),
            "masked": view.masked.copy(),
            "m": view.m.copy(),
            "p": pl.Series(np.where(view.masked, np.nan, p)).fill_nan(None),
        }
        columns |= {k: v.copy() for k, v in (("sign", view.sign), ("se", view.se)) if v is not None}
        for column in self._covariates:
            columns[f"{column.name} (covariate)" if column.name in columns else column.name] = (
                column
            )
        return pl.DataFrame(columns)

    @with_options(WORKING_MODEL)
    def fit(self, **options: Any) -> Floats:
        """Each row's chance of being blue; NaN unless it is masked.

        Options choose a new model. Without them, the current one is refitted.
        """
        if options:
            self._settings = make_settings(vars(self._settings) | options)
            self._model = WorkingModel(self._view, self._settings)
        rows = np.flatnonzero(self._view.masked)
        with parallel(self._settings.threads):
            self._mark_refit()
            self._model.refit()
            self._q_blue[rows] = expit(self._model.scores(rows))
        return np.where(self._view.masked, self._q_blue, np.nan)

    def reveal(self, rows: ArrayLike) -> None:
        """Reveal these rows in turn: row numbers, or a boolean for each row.

        If the FDP estimate reaches its target on the way, the discoveries are those of that moment.
        """
        rows = np.atleast_1d(rows)
        if rows.dtype == bool and rows.shape == self._view.masked.shape:
            rows = np.flatnonzero(rows)[::-1]
        if not rows.size:
            return
        is_row = rows.ndim == 1 and rows.dtype.kind in "iu"
        if not is_row or rows.min() < 0 or rows.max() >= len(self._view):
            raise UsageError(f"Give row numbers from 0 to {len(self._view) - 1}.")
        if not self._view.masked[rows].all() or len(np.unique(rows)) < len(rows):
            raise UsageError("Only masked rows can be revealed, and each only once.")
        self._reveal(rows)

    @errors_in_python()
    def finish(self) -> Discoveries:
        """Let the current model make the remaining reveals, and return the results."""
        if self._result is None:
            with parallel(self._settings.threads):
                self._result = collect(self._conclude(), self._options)
        return self._result
