"""Gathers what the page shows of each run, and fills the template."""

from base64 import b64encode
from dataclasses import dataclass
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from ..analysis import Analysis, Run
from ..engine.arrays import Bools, Floats, Ints
from ..engine.steps import Contribution, GenomicControl, PointNullLimit, WideNull
from ..engine.wording import counted, joined, number
from ..outputs.explanations import step_notes, what_was_assumed, what_was_tested, what_was_used
from ..outputs.highlights import own_losses, related_contrasts
from ..outputs.results import cells_at, identifiers
from ..prepare import Prepared
from ..version import __version__
from .covariates import (
    Ranked,
    plot_boundary,
    plot_strata,
    plot_weights_along,
    rank_covariates,
    spread_rows,
)
from .loci import NARROW, WIDE, Finder, Locus, Manhattan, list_loci, loci_by_finder
from .methods import methods_paragraph, used_models
from .row_plots import plot_related, plot_volcano
from .run_plots import (
    plot_discoveries,
    plot_p_values,
    plot_qq,
    plot_trace,
    plot_weights,
    plot_widths,
    plot_z_scores,
)
from .style import plot_style, to_svg
from .wording import as_typed, percent

MAX_RUNS = 4
MAX_WIDTHS_DRAWN = 3
_WIDTH_CODES = {"wide_null", "inflated_nulls"}
MAX_COVARIATES_DRAWN = 12
MAX_RELATED_DRAWN = 4
MAX_LOCI = 200
COVARIATE_BYTES = 1_800_000  # The rest of the page is under 1 MB.

N_TOP = 10
MAX_LOST = 100  # discoveries that only BH makes
_MAX_COVARIATES = 3


def render_report(analysis: Analysis) -> bytes:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        helper.__name__: helper for helper in (as_typed, counted, joined, number, percent)
    }
    environment.filters["commas"] = "{:,}".format
    methods, references = methods_paragraph(analysis)
    page = environment.get_template("report.html").render(
        version=__version__,
        analysis=analysis,
        what_was_tested=what_was_tested(analysis.prepared),
        what_was_assumed=what_was_assumed(analysis),
        what_was_used=" ".join(what_was_used(analysis)),
        notes=[*related_contrasts(analysis), *step_notes(analysis), *own_losses(analysis)],
        sections=build_sections(analysis),
        methods=methods,
        references=references,
    )
    return page.encode(errors="replace")


@dataclass(frozen=True)
class Discovery:
    row: int  # of the input, from 1
    names: list[str]
    values: list[str]
    p: float
    qvalue: float
    bh_misses: bool


@dataclass(frozen=True)
class Top:
    name_columns: list[str]
    value_columns: list[str]
    strongest: list[Discovery]
    gained: list[Discovery]  # the strongest of the rest that BH misses
    lost: list[Discovery]  # BH's that are not ours


@dataclass(frozen=True)
class CovariatePlots:
    name: str
    boundary: str
    strata: str
    weights: str | None = None


@dataclass(frozen=True)
class RelatedPlot:
    contribution: Contribution
    is_used: bool
    uri: str


@dataclass(frozen=True)
class Loci:
    wide: str
    narrow: str
    table: list[Locus]
    n_hidden: int
    has_lost: bool
    n_genome_wide: int | None


@dataclass(frozen=True)
class Section:
    """Each plot is a data URI."""

    run: Run
    volcano: str | None  # if the table has effects
    p_values: str
    weights: str | None  # if weighted BH ran, and they vary
    qq: str | None  # if the rows have positions
    trace: str
    discoveries: str
    ranking: list[Ranked]
    covariate_plots: list[CovariatePlots]
    top: Top | None
    loci: Loci | None  # in place of `top`
    widths: list[str]  # by covariate, where the tests may be correlated
    z_scores: str | None  # before and after the adjustment by the matrix
    related: list[RelatedPlot]

    @property
    def models(self) -> list[dict[str, Any]]:
        return used_models(self.run.result)

    @property
    def is_deflated(self) -> bool:
        return self.run.result.step(GenomicControl) is not None

    @property
    def is_limited(self) -> bool:
        return self.run.result.step(PointNullLimit) is not None

    @property
    def n_at_stop(self) -> int:
        """The discoveries of the reveals, which stop with no red row if they never succeed."""
        return int(self.run.result.trace.n_red[-1])


def build_sections(analysis: Analysis) -> list[Section]:
    """For the largest groups, in their own order."""
    sizes = [-run.counts["n_tested"] for run in analysis.runs]
    shown = sorted(sorted(range(len(sizes)), key=sizes.__getitem__)[:MAX_RUNS])
    with plot_style():
        return [_section(analysis, analysis.runs[i], len(shown)) for i in shown]


def _section(analysis: Analysis, run: Run, n_runs: int) -> Section:
    result = run.result
    ranking = rank_covariates(analysis, run)
    loci = _loci(analysis, run, n_runs) if analysis.prepared.placement.locus_width else None
    has_weights = result.mask is None and np.ptp(result.weights) > 0
    kinds = [plot_boundary, plot_strata] + [plot_weights_along] * bool(has_weights)
    plots, room = [], COVARIATE_BYTES // n_runs - (len(loci.wide + loci.narrow) if loci else 0)
    for covariate in (ranked.covariate for ranked in ranking[: MAX_COVARIATES_DRAWN // n_runs]):
        spread = spread_rows(analysis.prepared, run, covariate)
        uris = [_uri(plot(covariate.name, spread, result)) for plot in kinds]
        if (room := room - sum(map(len, uris))) < 0:
            break
        plots.append(CovariatePlots(covariate.name, *uris))
    volcano = None if loci else plot_volcano(analysis.prepared, run)
    return Section(
        run,
        _uri(volcano) if volcano else None,
        _uri(plot_p_values(result)),
        _uri(plot_weights(result)) if has_weights else None,
        _uri(plot_qq(result.inflation)) if result.inflation else None,
        _uri(plot_trace(result)),
        _uri(plot_discoveries(result)),
        ranking,
        plots,
        None if loci else top_discoveries(analysis.prepared, run),
        loci,
        _width_plots(run, ranking),
        _uri(plot_z_scores(result.additions.denoised)) if result.additions else None,
        _related_plots(run, max(MAX_RELATED_DRAWN // n_runs, 1)),
    )


def _related_plots(run: Run, most: int) -> list[RelatedPlot]:
    """Those that the model used come first."""
    contrasts = {contrast.name: contrast for contrast in run.group.hypotheses.related}
    contributions = sorted(run.contributions.items(), key=lambda entry: not entry[1])[:most]
    return [
        RelatedPlot(contribution, is_used, _uri(plot_related(run, contrasts[contribution.name])))
        for contribution, is_used in contributions
    ]


def _width_plots(run: Run, ranking: list[Ranked]) -> list[str]:
    is_doubted = {notice.code for notice in run.result.warnings} & _WIDTH_CODES
    if run.result.units or not (run.result.additions or is_doubted or run.result.step(WideNull)):
        return []
    covariates = [ranked.covariate for ranked in ranking] or run.group.hypotheses.covariates
    plots = [plot_widths(run, covariate) for covariate in covariates[:MAX_WIDTHS_DRAWN]]
    if not any(plots):
        plots = [plot_widths(run, None)]
    return [_uri(plot) for plot in plots if plot]


def _loci(analysis: Analysis, run: Run, n_runs: int) -> Loci:
    assert analysis.prepared.placement.positions
    manhattan = Manhattan(run, analysis.prepared.placement.positions)
    table = list_loci(analysis.prepared, run, MAX_LOCI // n_runs)
    found = loci_by_finder(run.result)
    n_hidden = sum(map(len, found.values())) - len(table)
    wide, narrow = (_uri(manhattan.plot(width)) for width in (WIDE, NARROW))
    return Loci(
        wide, narrow, table, n_hidden, bool(len(found[Finder.LOST])), analysis.n_genome_wide(run)
    )


def _uri(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + b64encode(to_svg(figure)).decode()


def top_discoveries(prepared: Prepared, run: Run) -> Top:
    result, table, roles = run.result, prepared.table, prepared.roles
    strongest = _smallest(result.rejected, result.p)
    missed = result.rejected & ~result.rejected_bh
    missed[strongest] = False
    gained = _smallest(missed, result.qvalue, result.p)
    picked = np.concatenate([strongest, gained, result.bh_only[:MAX_LOST]])
    rows = run.table_rows(prepared)[picked]

    own = [name for role in roles.covariates if not role.annotated for name in role.columns]
    values = [name for name in (roles.sign, roles.z) if name is not None]
    values = list(dict.fromkeys(values + own[:_MAX_COVARIATES]))
    names = identifiers(table, besides=[*values, roles.keys.by, roles.keys.units])
    if roles.keys.units is not None and roles.keys.units in table.schema:
        names = [roles.keys.units, *names[:1]]
    cells = cells_at(table, names + values, rows)
    discoveries = [
        Discovery(
            row + 1,
            [as_typed(cell or "") for cell in cells[row][: len(names)]],
            [_shortened(cell or "") for cell in cells[row][len(names) :]],
            float(result.p[i]),
            float(result.qvalue[i]),
            bool(result.p[i] > result.bh_threshold),
        )
        for i, row in zip(picked, rows.tolist(), strict=True)
    ]
    first, second = len(strongest), len(strongest) + len(gained)
    return Top(names, values, discoveries[:first], discoveries[first:second], discoveries[second:])


def _smallest(among: Bools, *keys: Floats) -> Ints:
    rows = np.flatnonzero(among)
    return rows[np.lexsort([key[rows] for key in reversed(keys)])[:N_TOP]]


def _shortened(cell: str) -> str:
    """A long decimal to 3 digits; anything else as typed."""
    try:
        return number(float(cell)) if "." in cell and len(cell) > 6 else as_typed(cell)
    except ValueError:
        return as_typed(cell, 30)
