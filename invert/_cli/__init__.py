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

_COMMANDS = {
    **dict.fromkeys(("solve", "check", "simulate", "example"), "solving"),
    **dict.fromkeys(("route", "dimension", "bottlenecks"), "networks"),
    **dict.fromkeys(("sweep", "size", "headroom", "occupancy"), "planning"),
    "stress": "stress",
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
    """With only the command that is named, if one is: setting up all takes as long as a solve."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback()(_root)
    for name in [name for name in arguments[:1] if name in _COMMANDS] or _COMMANDS:
        app.command()(with_groups(getattr(importlib.import_module(f"invert._cli.{_COMMANDS[name]}"), name)))
    return app


def _sampling_command(arguments: list[str]) -> str:
    """The command as it was typed, but for the options of an exact solve."""
    exact = ("--method", "--rtol")
    kept = [
        word
        for before, word in itertools.pairwise(["", *arguments])
        if before not in exact and word.partition("=")[0] not in (*exact, "--explain")
    ]
    return shlex.join(["invert", *kept, "--method", "sampling"])


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0; 1 when a check or target fails or the model is out of reach; 2 for bad input."""
    words = sys.argv[1:] if arguments is None else arguments
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, kind, *_, **__: say(f"{'note' if kind is Note else 'warning'}: {text}")
            _app(words)(arguments, prog_name="invert")
    except InvertError as error:
        command = _sampling_command(words)
        say(f"error: {error}" + (f". To sample it, run: {command}" if isinstance(error, TooWideError) else ""))
        sys.exit(2 if isinstance(error, ModelError) else 1)
    except MemoryError:
        say("error: out of memory; give a smaller --memory, or a smaller problem")
        sys.exit(1)
    except OSError as error:
        if sys.stdout:  # or the flush at exit fails again
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        say(f"error: {error}")
        sys.exit(1)
