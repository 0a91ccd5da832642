"""`vkg completion`. The script is made from the parser, and runs no Python while it completes."""

import argparse
import shlex
from typing import NamedTuple

from vkg.config.settings import CHOICES

SUMMARY = "print a script that completes commands and options in a shell"
EXAMPLES = """\
  eval "$(vkg completion bash)"      # in ~/.bashrc
  eval "$(vkg completion zsh)"       # in ~/.zshrc, after compinit
  vkg completion fish > ~/.config/fish/completions/vkg.fish"""

_SHELLS = ("bash", "zsh", "fish")


class _Option(NamedTuple):
    flags: list[str]
    help: str
    takes_value: bool
    values: list[str]
    takes_path: bool


class _Command(NamedTuple):
    name: str
    help: str
    options: list[_Option]
    words: list[str]  # that its positional arguments may be


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("shell", choices=_SHELLS)


def run(arguments: argparse.Namespace) -> None:
    print({"bash": _bash, "zsh": _zsh, "fish": _fish}[arguments.shell](_commands(arguments.build_program())))


def _commands(program: argparse.ArgumentParser) -> list[_Command]:
    (subparsers,) = (a for a in program._actions if isinstance(a, argparse._SubParsersAction))
    return [
        _Command(
            name,
            parser.description or "",
            [_option(name, a) for a in parser._actions if a.option_strings and a.help != argparse.SUPPRESS],
            [str(word) for a in parser._actions if not a.option_strings for word in a.choices or ()],
        )
        for name, parser in subparsers.choices.items()
    ]


def _option(command: str, action: argparse.Action) -> _Option:
    from vkg.results.formats import FORMATS, GRAPH_FORMATS

    values = list(action.choices or CHOICES.get(action.dest, ()))
    if action.dest == "format" and not values:
        values = ["table", *FORMATS, "parquet"] if command == "query" else list(GRAPH_FORMATS)
        values = [name for name in values if name in (action.help or "")]
    is_path = any(word in str(action.metavar) for word in ("FILE", "DIR"))
    return _Option(list(action.option_strings), action.help or "", action.nargs != 0, values, is_path)


def _bash(commands: list[_Command]) -> str:
    names = " ".join(command.name for command in commands)
    cases = ""
    for command in commands:
        for option in (option for option in command.options if option.takes_value):
            patterns = "|".join(f"{command.name}:{flag}" for flag in option.flags)
            cases += f"    {patterns}) words='{' '.join(option.values)}' ;;\n"
        flags = [flag for option in command.options for flag in option.flags]
        cases += f"    {command.name}:*) words='{' '.join(command.words + flags)}' ;;\n"
    return f"""_vkg() {{
  local word command= words=
  for word in "${{COMP_WORDS[@]:1:COMP_CWORD-1}}"; do
    case " {names} " in *" $word "*) command=$word; break ;; esac
  done
  case "$command:${{COMP_WORDS[COMP_CWORD-1]}}" in
{cases}    :-*) ;;
    *) words='{names} --help --version' ;;
  esac
  COMPREPLY=($(compgen -W "$words" -- "${{COMP_WORDS[COMP_CWORD]}}"))
}}
complete -o default -F _vkg vkg"""


def _zsh(commands: list[_Command]) -> str:
    def spec(option: _Option, flag: str) -> str:
        help = option.help.replace("[", "(").replace("]", ")").replace(":", r"\:")
        action = f"({' '.join(option.values)})" if option.values else "_files" if option.takes_path else " "
        return f"*{flag}[{help}]" + (f":value:{action}" if option.takes_value else "")

    def case(command: _Command) -> str:
        specs = [spec(option, flag) for option in command.options for flag in option.flags]
        specs.append(f"*:argument:({' '.join(command.words)})" if command.words else "*:argument:_files")
        return f"    {command.name}) _arguments {shlex.join(specs)} ;;\n"

    return f"""#compdef vkg
_vkg() {{
  if (( CURRENT == 2 )); then
    local -a names=({shlex.join(f"{command.name}:{command.help}" for command in commands)})
    _describe command names
    return
  fi
  shift words; (( CURRENT-- ))
  case $words[1] in
{"".join(map(case, commands))}  esac
}}
compdef _vkg vkg"""


def _fish(commands: list[_Command]) -> str:
    lines = [["-f"]]
    for command in commands:
        lines.append(["-n", "__fish_use_subcommand", "-a", command.name, "-d", command.help])
        within = ["-n", f"__fish_seen_subcommand_from {command.name}"]
        if command.words:
            lines.append([*within, "-a", " ".join(command.words)])
        for option in command.options:
            flags = [w for f in option.flags for w in ("-l" if f.startswith("--") else "-s", f.lstrip("-"))]
            value = ["-r", "-F"] if option.takes_path else ["-x", "-a", " ".join(option.values)]
            lines.append([*within, *flags, *value * option.takes_value, "-d", option.help])
    return "\n".join(f"complete -c vkg {shlex.join(line)}" for line in lines)
