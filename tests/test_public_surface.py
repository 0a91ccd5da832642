"""Pins the Python API and the command line, since whatever is released has to stay.

After a change that is meant, `pytest tests/test_public_surface.py --update-surface` rewrites the snapshot.
"""

import argparse
import ast
import dataclasses
import inspect
import re
import textwrap
from importlib import import_module
from pathlib import Path

import vkg
from vkg import spark
from vkg.checking.report import Finding, Report
from vkg.cli.program import build_parser
from vkg.description.model import ClassInfo, PropertyInfo
from vkg.limits import Limits
from vkg.memory.extraction import Extract
from vkg.results.formats import FORMATS
from vkg.results.materialization import Counts
from vkg.server import create_app

SNAPSHOT = Path(__file__).with_name("public_surface.txt")
DOCS = Path(__file__).parent.parent / "docs"
MODULES = ("vkg", "vkg.server", "vkg.spark", "vkg.store")
RETURNED = (ClassInfo, Counts, Extract, Finding, PropertyInfo, Report)  # callers only read these
MADE_BY_VKG = (vkg.Description, vkg.KnowledgeGraph, vkg.Result, vkg.Row, *RETURNED)  # private constructors


def signature(function):
    """Without annotations, which each version of Python prints in its own way."""
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def fields(cls):
    if dataclasses.is_dataclass(cls):
        return [field.name for field in dataclasses.fields(cls)]
    if not inspect.isfunction(init := vars(cls).get("__init__")):
        return getattr(cls, "_fields", ())
    nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(init))))
    return [
        node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
    ]


def members(name, cls):
    bases = ", ".join(base.__name__ for base in cls.__bases__ if base is not object)
    yield f"class {name}({bases})"
    for member in sorted({*fields(cls), *vars(cls)}):
        value = vars(cls).get(member)
        if inspect.isfunction(value):
            is_hidden = re.match("_[a-z]|__repr__|__reduce__", member) or (
                member == "__init__" and cls in MADE_BY_VKG
            )
            if not is_hidden and value.__code__.co_filename.endswith(".py"):  # and so not generated
                yield f"  {member}{signature(value)}"
        elif not member.startswith("_"):
            yield f"  {member}"


def python_api():
    for module in map(import_module, MODULES):
        for name in sorted(module.__all__):
            value, name = getattr(module, name), f"{module.__name__}.{name}"
            yield from members(name, value) if inspect.isclass(value) else [name + signature(value)]
    for cls in RETURNED:
        yield from members(cls.__name__, cls)


def parsers(parser):
    yield parser
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for own in action.choices.values():
                yield from parsers(own)


def options(parser):
    for action in parser._actions:
        if not isinstance(action, argparse._SubParsersAction):
            words = [*action.option_strings] or [action.dest.upper()]
            if action.choices:
                words.append(f"{{{','.join(action.choices)}}}")
            elif action.option_strings and action.nargs != 0:
                words.append("VALUE")
            if action.nargs:
                words.append(f"nargs={action.nargs}")
            if isinstance(action, argparse._AppendAction | argparse._ExtendAction):
                words.append("repeatable")
            if action.required:
                words.append("required")
            if action.default not in (None, False, [], argparse.SUPPRESS):
                words.append(f"default={action.default}")
            yield " ".join(words)


def command_line():
    top, *commands = parsers(build_parser())
    common = set.intersection(*(set(options(command)) for command in commands))
    sections = {"vkg": set(options(top)), "vkg COMMAND": common}
    sections |= {command.prog: set(options(command)) - common for command in commands}
    for title, lines in sections.items():
        yield title
        yield from (f"  {line}" for line in sorted(lines))


def test_the_surface_is_that_of_the_snapshot(request):
    names = [f"formats: {' '.join(sorted(FORMATS))}", f"limits: {' '.join(sorted(fields(Limits)))}"]
    text = "\n".join([*python_api(), "", *names, "", *command_line(), ""])
    if request.config.getoption("--update-surface"):
        SNAPSHOT.write_text(text, encoding="utf-8")
    assert text == SNAPSHOT.read_text(encoding="utf-8"), "if this is meant, run again with --update-surface"


def unmentioned(names, *pages):
    text = "".join((DOCS / page).read_text(encoding="utf-8") for page in pages)
    return {name for name in names if not re.search(rf"(?<![\w-]){re.escape(name)}(?![\w-])", text)}


def test_the_reference_has_every_command_and_option():
    for parser in parsers(build_parser()):
        actions = [action for action in parser._actions if action.option_strings]
        shown = [action.option_strings[-1] for action in actions if action.help != argparse.SUPPRESS]
        assert not unmentioned([parser.prog, *shown], "reference/commands.md")
        hidden = [action.option_strings[-1] for action in actions if action.help == argparse.SUPPRESS]
        assert not unmentioned(hidden, "reference/commands.md", "reference/ontop.md")


def test_the_reference_has_every_name_and_argument():
    names = {*FORMATS, *(name for module in MODULES for name in import_module(module).__all__)}
    functions = [vkg.connect, vkg.open, create_app, spark.dataframe, spark.materialize]
    for cls in (vkg.KnowledgeGraph, vkg.Result, vkg.Row):
        public = {name: value for name, value in vars(cls).items() if not name.startswith("_")}
        names |= public.keys()
        functions += filter(inspect.isfunction, public.values())
    names.update(*(inspect.signature(function).parameters for function in functions))
    assert not unmentioned(names - {"self"}, "reference/api.md")
