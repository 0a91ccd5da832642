"""Parses the command line, runs one command, and turns its failure into a message and an exit code."""

import argparse
import atexit
import gc
import io
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from types import ModuleType
from typing import Any, NoReturn

from vkg import __version__
from vkg.cli import commands, ontop
from vkg.cli.options import UsageError, add_shared_options
from vkg.cli.terminal import report
from vkg.errors import Error, VkgWarning, did_you_mean

COMMANDS = sorted(file[:-3] for file in os.listdir(commands.__path__[0]) if re.fullmatch(r"[a-z]+\.py", file))

_DESCRIPTION = "Answer SPARQL over a SQL database, through R2RML and OWL 2 QL."
_EXAMPLES = """\
examples:
  vkg query --db postgresql://localhost/uni -m mapping.ttl -t ontology.ttl -q people.rq
  vkg query -C my-project 'SELECT * { ?s ?p ?o } LIMIT 5'

Run `vkg COMMAND --help` for the options of a command."""

_PASSWORD = r"(?i)(://?[^/:\s]*:)\S*(?=@)|(password\s*=\s*)(?:\\?'.*|[^\s&]+)"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise UsageError(message)


def _command(name: str) -> ModuleType:
    return import_module(f"{commands.__name__}.{name}")


def build_parser(names: Sequence[str] = COMMANDS) -> argparse.ArgumentParser:
    parser = _Parser(prog="vkg", description=_DESCRIPTION, epilog=_EXAMPLES)
    parser.add_argument("--version", action="version", version=f"vkg {__version__}")
    parser.set_defaults(build_program=build_parser)  # for the command that describes the others
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    for name in names:
        command = _command(name)
        own = subparsers.add_parser(
            name, help=command.SUMMARY, description=command.SUMMARY, epilog=f"examples:\n{command.EXAMPLES}"
        )
        command.add_options(own)
        add_shared_options(own, name)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if argv is None:
        _own_the_process()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", VkgWarning)
            warnings.showwarning = lambda message, *_, **__: report(f"vkg: warning: {message}")
            arguments = _parse(words)
            code: int | None = _command(arguments.command).run(arguments)
            sys.stdout.flush()
    except BrokenPipeError:
        _discard_output()
        return 0
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        return _fail(error, words)
    return code or 0


def _own_the_process() -> None:
    # A run is short and makes few cycles, so collecting less often saves much of its time.
    gc.set_threshold(200_000, 20, 20)
    atexit.register(gc.freeze)
    # Unwinding cancels the statement and removes a half-written file.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    if isinstance(sys.stdout, io.TextIOWrapper):  # every format is UTF-8, with line ends of its own
        sys.stdout.reconfigure(encoding="utf-8", newline="")


def _parse(words: list[str]) -> argparse.Namespace:
    if words and words[0].startswith("-"):  # options may come before the command, as in `vkg -C DIR query`
        shared = _Parser(add_help=False)
        add_shared_options(shared)
        shared.add_argument("rest", nargs=argparse.REMAINDER)
        if rest := shared.parse_known_args(words)[0].rest:
            words = [rest[0], *words[: -len(rest)], *rest[1:]]
    if words:
        words[0] = ontop.COMMANDS.get(words[0], words[0])
    if words and not words[0].startswith("-") and words[0] not in COMMANDS:
        hint = did_you_mean(words[0], COMMANDS) or f"The commands are {', '.join(COMMANDS)}."
        raise UsageError(f"unknown command {words[0]!r}", fix=hint)
    parser = build_parser(words[:1] if words and words[0] in COMMANDS else COMMANDS)
    arguments, extra = parser.parse_known_args(words)
    if extra and extra[0].startswith("-"):
        option = extra[0].partition("=")[0]
        raise UsageError(
            f"unknown option {option}", fix=did_you_mean(option, _option_names(arguments.command))
        )
    if extra:
        raise UsageError(f"unexpected argument {extra[0]!r}", fix="Put a query between single quotes.")
    if arguments.command is None:
        raise UsageError("no command was given", fix=f"The commands are {', '.join(COMMANDS)}.")
    return arguments


def _option_names(command: str | None) -> list[str]:
    parser = argparse.ArgumentParser()
    add_shared_options(parser)
    if command:
        _command(command).add_options(parser)
    return re.findall(r"--[a-z-]+", parser.format_help())


def _fail(error: Exception, words: list[str]) -> int:
    if "--debug" in words:
        import traceback

        report(_without_passwords("".join(traceback.format_exception(error)).rstrip()))
    if isinstance(error, UsageError):
        command = next((f"{word} " for word in words if word in COMMANDS), "")
        message = f"{error}\nSee `vkg {command}--help`."
    elif isinstance(error, Error | OSError):
        message = str(error)
    else:
        message = f"internal error: {type(error).__name__}: {error}\nRun again with --debug, and report it."
    report(f"vkg: error: {_without_passwords(message)}")
    try:
        sys.stdout.flush()
    except OSError:
        _discard_output()
    return 2 if isinstance(error, UsageError) else 1


def _without_passwords(text: str) -> str:
    """A URL given in the wrong place is echoed as a file name, a query or a stray argument."""
    return re.sub(_PASSWORD, lambda found: f"{found[1] or found[2]}***", text)


def _discard_output() -> None:
    """Keeps Python from flushing the closed stream once more, and complaining, as it exits."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
