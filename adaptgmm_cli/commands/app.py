"""The `adaptgmm` program and its commands."""

from typing import Annotated

import typer

from ..version import __version__
from . import compare, inspect, simulate, test
from .flags import Application, Command

app = typer.Typer(
    name="adaptgmm",
    cls=Application,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command(cls=Command, epilog=test.EXAMPLES, no_args_is_help=True)(test.test)
app.command(cls=Command, epilog=inspect.EXAMPLES, no_args_is_help=True)(inspect.inspect)
app.command(cls=Command, epilog=compare.EXAMPLES, no_args_is_help=True)(compare.compare)
app.command(cls=Command, epilog=simulate.EXAMPLES, no_args_is_help=True)(simulate.simulate)


def _print_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """AdaPT-GMM: more discoveries than Benjamini-Hochberg at the same false discovery rate."""
