"""The ``cvxsec`` command: arguments in, tables out.

A command imports NumPy and the rest inside its function, so that ``--help`` is immediate.
"""

import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

import cvxsec
from cvxsec.cli.compare import compare
from cvxsec.cli.output import note
from cvxsec.cli.reproduce import reproduce
from cvxsec.cli.solve import solve
from cvxsec.cli.sweep import sweep
from cvxsec.cli.validate import validate
from cvxsec.errors import CvxsecError, InputError
from cvxsec.units import _is_unit

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command()(solve)
app.command()(compare)
app.command()(validate)
app.command()(sweep)
app.command()(reproduce)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"cvxsec {cvxsec.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Secure wireless power allocation with convex models and certified bounds."""


def _join_units(arguments: Sequence[str]) -> list[str]:
    """Make one argument of ``35 dBm``, which the shell splits unless it is quoted."""
    joined: list[str] = []
    for word in arguments:
        after_number = joined and re.search(r"\d\.?$", joined[-1])
        if after_number and (_is_unit(word) or word.lower() == "db") and not os.path.isfile(word):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command, and exit: 0 if it worked, 2 for bad input, 130 for Ctrl-C, otherwise 1."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # A legacy code page has no Greek letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    usual = warnings.showwarning
    warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
    try:
        app(_join_units(sys.argv[1:] if arguments is None else arguments), prog_name="cvxsec")
    except (CvxsecError, OSError) as error:
        note(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        warnings.showwarning = usual
