"""The commands under one name, and how each of them reads lists and ends on an error."""

import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from labtab.cli import terminal
from labtab.cli.evaluate import evaluate
from labtab.cli.experiments import benchmark, compare
from labtab.cli.fetch import fetch_acs
from labtab.cli.sample import sample
from labtab.cli.train import train

LISTS = ("--agents", "--budgets", "--methods", "--scenarios")


class Command(TyperCommand):
    """Takes `--methods a b`, and ends on one line for all that is not a fault in the code."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spread: list[str] = []
        option = ""
        for word in args:
            if word.startswith("-"):
                option = word.partition("=")[0]
            elif option in LISTS and spread[-1] != option:
                spread.append(option)
            spread.append(word)
        return super().parse_args(ctx, spread)

    def invoke(self, ctx: Any) -> None:
        try:
            with warnings.catch_warnings(), terminal.opened():
                warnings.showwarning = lambda message, *_, **__: terminal.warn(str(message))
                super().invoke(ctx)
        except BaseException as error:
            if (ending := _ending(error)) is None:
                raise
            terminal.tell(ending[0], "red")
            raise typer.Exit(ending[1]) from None


def _ending(error: BaseException) -> tuple[str, int] | None:
    """The last line and the exit code, or None for an error that deserves its traceback."""
    cause: BaseException | None = error
    while cause is not None:  # Compiled code hands Ctrl-C on as the cause of another error.
        if isinstance(cause, KeyboardInterrupt):
            return "Interrupted.", terminal.INTERRUPTED
        cause = cause.__cause__

    from labtab.tabular import DataError

    if isinstance(error, DataError):
        return f"Error: {error}", 1
    if isinstance(error, BrokenPipeError):
        return "Error: the program that was reading the output has closed it.", 141
    if isinstance(error, OSError):
        place = f": {error.filename}" if error.filename else ""
        return f"Error: {error.strerror or error}{place}.", 1
    if isinstance(error, MemoryError):
        return "Error: out of memory. Use fewer rows or columns.", 1
    return None


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"labtab {version('labtab-env')}")
        raise typer.Exit


app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # Its tracebacks can show variables, which hold real rows.
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.callback()
def _labtab(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """A full synthetic table of a new population, from a large source table and a few rows."""


for command in (train, sample, evaluate, compare, benchmark, fetch_acs):
    app.command(cls=Command)(command)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run `labtab` with these arguments, or those of the process, and exit."""
    app(arguments, prog_name="labtab")
