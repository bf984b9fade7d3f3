"""The command line: parsing and printing only."""

from __future__ import annotations

import importlib
import itertools
import os
import shlex
import sys
import warnings
from typing import Annotated

import typer

import invert
from invert._cli.console import say
from invert._cli.options import with_groups
from invert._errors import InvertError, ModelError, Note, TooWideError

# The module of each command, in the order of the help.
_COMMANDS = {
    **dict.fromkeys(("solve", "check", "simulate", "example"), "solving"),
    **dict.fromkeys(("route", "dimension", "bottlenecks"), "networks"),
    **dict.fromkeys(("sweep", "size", "headroom", "occupancy"), "planning"),
    "stress": "stress",
    "protect": "protect",
    "erlang": "erlang",
    "flows": "flows",
}


def _version(wanted: bool) -> None:
    if wanted:
        print(f"invert {invert.__version__}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Print the version.")] = False,
) -> None:
    """Exact blocking probabilities in loss systems. Try: invert example | invert solve -"""


def _app(arguments: list[str]) -> typer.Typer:
    """The application, with only the command that is named, if one is. Setting up all takes as long as a solve."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback()(_root)
    is_named = bool(arguments) and arguments[0] in _COMMANDS
    names = arguments[:1] if is_named else list(_COMMANDS)
    for name in names:
        module = importlib.import_module(f"invert._cli.{_COMMANDS[name]}")
        app.command()(with_groups(getattr(module, name)))
    return app


def _sampling_command(arguments: list[str]) -> str:
    """The command as it was typed, but for the options of an exact solve."""
    with_value = ("--method", "--rtol")
    kept = []
    for before, word in itertools.pairwise(["", *arguments]):
        option, _, _ = word.partition("=")
        if before not in with_value and option not in (*with_value, "--explain"):
            kept.append(word)
    return shlex.join(["invert", *kept, "--method", "sampling"])


def _say_warning(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
    label = "note" if category is Note else "warning"
    say(f"{label}: {message}")


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0; 1 when a check or target fails or the model is out of reach; 2 for bad input."""
    words = sys.argv[1:] if arguments is None else arguments
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _say_warning
            _app(words)(arguments, prog_name="invert")
    except InvertError as error:
        hint = f". To sample it, run: {_sampling_command(words)}" if isinstance(error, TooWideError) else ""
        say(f"error: {error}{hint}")
        sys.exit(2 if isinstance(error, ModelError) else 1)
    except MemoryError:
        say("error: out of memory; give a smaller --memory, or a smaller problem")
        sys.exit(1)
    except OSError as error:
        if sys.stdout:  # Otherwise the flush at the exit would fail again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        say(f"error: {error}")
        sys.exit(1)
