"""The command line. Each module here that has a `command` is the subcommand of its name."""

import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from hotzone.blocks.checks import InputError
from hotzone.scenarios.cli.terminal import printable
from hotzone.scenarios.formats.files import one_command

_FIRST = ("run", "list", "new", "place")


def application() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_hotzone)
    names = [module.name for module in pkgutil.iter_modules(__path__)]
    for name in dict.fromkeys([*_FIRST, *names]):
        if command := getattr(import_module(f"{__name__}.{name}"), "command", None):
            app.command(name)(command)
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        with one_command(_complain):
            application()(arguments, prog_name="hotzone")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else 1
    except InputError as error:
        _complain(str(error))
        return 2
    except MemoryError:
        print("hotzone: the job needs more memory than is free: make it smaller", file=sys.stderr)
        return 2
    return 0


def _complain(text: str) -> None:
    print(f"hotzone: {printable(text, sys.stderr)}", file=sys.stderr)


def _show_version(wanted: bool) -> None:
    if wanted:
        from hotzone.scenarios.formats.versions import version

        print(f"hotzone {version()}")
        raise typer.Exit


def _hotzone(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Find and locate hot spots in pouch cells and packs. Start with: hotzone run hot-spot"""
