"""Picks the subcommand, and turns what goes wrong into one line and an exit code."""

import argparse
import difflib
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

BAD_INPUT, INTERRUPTED = 2, 130

# Each command has a module NAME_command.py here, with `configure(parser)`, which adds its flags,
# and `run(arguments)`, which returns the exit code.
_COMMANDS = {
    "train": "train an agent, and score it against the baselines",
    "evaluate": "score solvers, agents and policies on the frozen suites",
    "solve": "plan for the devices in a file, or for a built-in scenario",
    "fly": "fly a fleet over recorded movement, beside the best plan in hindsight",
    "learn": "train on the earlier days of recorded movement, and score on the later",
    "play": "record an episode as a GIF",
    "list": "show the scenarios, solvers and agents",
    "figures": "draw Figures 2 to 4 of the paper",
    "references": "rebuild the suites' reference plans",
}


class _Help(argparse.RawDescriptionHelpFormatter):
    def _get_help_string(self, action: argparse.Action) -> str:
        shown = action.default not in (None, argparse.SUPPRESS) and action.default is not False
        default = " ".join(action.default) if isinstance(action.default, list) else "%(default)s"
        return f"{action.help} (default: {default})" if shown else str(action.help)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later flag shares its start.
        super().__init__(formatter_class=_Help, allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help")


def _nearest(word: str, options: Sequence[str]) -> str:
    bare = {option.lstrip("-"): option for option in options}
    near = difflib.get_close_matches(word.lstrip("-"), bare, n=1, cutoff=0.65)
    return f"; did you mean {bare[near[0]]}?" if near else "; see --help"


def _overview() -> _Parser:
    from dbs_env import __version__

    listing = "\n".join(f"  {name:<12}{text}" for name, text in _COMMANDS.items())
    parser = _Parser(
        prog="dbs",
        usage="dbs COMMAND [options]",
        description=f"Place drone base stations and assign their users.\n\ncommands:\n{listing}",
        epilog="`dbs COMMAND --help` gives a command's options.",
    )
    parser.add_argument("--version", action="version", version=f"dbs-env {__version__}")
    return parser


def _dispatch(words: Sequence[str]) -> int:
    if not words or words[0].startswith("-"):
        _overview().parse_args(words or ["--help"])
    if words[0] not in _COMMANDS:
        raise ValueError(f"unknown command {words[0]!r}{_nearest(words[0], list(_COMMANDS))}")
    command = importlib.import_module(f"dbs_cli.{words[0]}_command")
    parser = _Parser(prog=f"dbs {words[0]}", description=command.__doc__)
    command.configure(parser)
    arguments, unknown = parser.parse_known_args(words[1:])
    if unknown:
        flags = [word for word in parser.format_usage().replace("[", " ").split() if "--" in word]
        hint = _nearest(unknown[0].partition("=")[0], [flag.rstrip("]") for flag in flags])
        raise ValueError(f"unknown argument {unknown[0]}{hint}")
    return int(command.run(arguments))


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    erase_bar = "\r\x1b[K" * sys.stderr.isatty()
    print(f"{erase_bar}warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the `dbs` command.

    Args:
        arguments: the words after `dbs`. The default is those of this process.

    Returns:
        The exit code: 0 for success, 2 for bad input, 130 after Ctrl-C, or a command's own.
    """
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # Escape characters that the terminal cannot show.
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            code = _dispatch(sys.argv[1:] if arguments is None else arguments)
        sys.stdout.flush()
        return code
    except KeyboardInterrupt as interrupt:
        print("\ninterrupted", *interrupt.args, sep="; ", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # The reader of a pipe, such as `head`, has closed it.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (ValueError, OSError, MemoryError) as error:
        print(f"error: {str(error) or 'out of memory'}", file=sys.stderr)
        return BAD_INPUT
