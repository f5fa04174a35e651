"""The `htuc` command. Each job imports what it needs when it runs, so that `--help` is instant."""

import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from htuc.cli.check import check
from htuc.cli.convert import convert
from htuc.cli.options import with_implied_values
from htuc.cli.report import report
from htuc.cli.solve import solve
from htuc.cli.solvers import solvers
from htuc.cli.terminal import BAD_INPUT, plain_streams, say
from htuc.errors import UsageError, enough_memory

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 a valid schedule; 1 no schedule, or violations found; 2 bad input or usage.",
)
for job in (solve, check, convert, report, solvers):
    app.command()(job)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import distributions

        say(f"htuc {next((found.version for found in distributions(name='htuc')), '(not installed)')}")
        raise typer.Exit


@app.callback()
def _htuc(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Hydrothermal unit commitment under the full AC power flow. Try: htuc solve wscc9"""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit with its status."""
    with plain_streams():
        try:
            with enough_memory("go on"):
                app(
                    args=with_implied_values(sys.argv[1:] if arguments is None else arguments),
                    prog_name="htuc",
                )
        except (UsageError, OSError) as error:
            say(f"error: {error}", aside=True)
            sys.exit(BAD_INPUT)
