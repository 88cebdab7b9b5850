"""Fills the template."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from ..analysis import Analysis
from ..errors import counted
from ..outputs.explanations import how_reached, own_losses
from ..outputs.hypothesis import what_was_assumed, what_was_tested
from ..version import __version__
from .methods import methods_paragraph
from .sections import build_sections
from .text import as_typed, joined, number, percent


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
        what_was_assumed=what_was_assumed(analysis.prepared),
        notes=[*how_reached(analysis), *own_losses(analysis)],
        sections=build_sections(analysis),
        methods=methods,
        references=references,
    )
    return page.encode(errors="replace")
