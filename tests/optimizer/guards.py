"""Finds the guards in a module's source, and deletes one at a time from the running code."""

import ast
import copy
import inspect
from collections import Counter
from contextlib import contextmanager
from types import CodeType, FunctionType
from typing import NamedTuple

from vkg.algebra.lazy import lazy


class Guard(NamedTuple):
    name: str  # it has no line number, so that it outlives edits elsewhere
    function: FunctionType
    definition: ast.FunctionDef
    node: ast.expr
    value: bool  # what stands in its place once it is deleted

    @contextmanager
    def deleted(self):
        constant = ast.copy_location(ast.Constant(self.value), self.node)
        # The copy takes the constant for a copy of the guard that it has already made.
        module = ast.Module([copy.deepcopy(self.definition, {id(self.node): constant})], [])
        original = self.function.__code__
        constants = compile(module, original.co_filename, "exec").co_consts
        self.function.__code__ = next(
            code for code in constants if isinstance(code, CodeType) and code.co_name == original.co_name
        )
        try:
            yield
        finally:
            self.function.__code__ = original


def guards_of(module):
    stem = module.__name__.rpartition(".")[2]
    for owner, definition in _definitions(ast.parse(inspect.getsource(module)), module):
        function = _undecorated(inspect.getattr_static(owner, definition.name))
        times = Counter()
        for node, value in sorted(
            _deletions(definition), key=lambda each: (each[0].lineno, each[0].col_offset)
        ):
            name = f"{stem}.{function.__qualname__}: {ast.unparse(node)} -> {value}"
            times[name] += 1
            yield Guard(name + f" #{times[name]}" * (times[name] > 1), function, definition, node, value)


def _undecorated(member):
    if isinstance(member, lazy):
        (member,) = filter(inspect.isfunction, vars(member).values())
    return inspect.unwrap(member.fget if isinstance(member, property) else member)


def _definitions(tree, owner):
    for node in tree.body:
        if isinstance(node, ast.ClassDef):
            yield from _definitions(node, getattr(owner, node.name))
        elif isinstance(node, ast.FunctionDef):
            yield owner, node


def _deletions(definition):
    """Each condition, with the constant that deletes it."""
    defaults = _defaults(definition)
    for node in ast.walk(definition):
        if isinstance(node, ast.BoolOp) and node not in defaults:
            yield from ((operand, isinstance(node.op, ast.And)) for operand in node.values)
        for test, value in _tests(node):
            # Otherwise its parts are its guards, and are deleted one by one.
            if not (isinstance(test, ast.BoolOp) and isinstance(test.op, ast.And) == value):
                yield test, value


def _tests(node):
    """A test that only refuses is deleted by making it false, and one that only permits by making it true.

    Where either outcome may be the safe one, both are tried.
    """
    if isinstance(node, ast.If):
        yield node.test, False
        if not _refuses(node.body[-1]):
            yield node.test, True
    elif isinstance(node, ast.IfExp):
        if not _is_nothing(node.body):
            yield node.test, True
        if not _is_nothing(node.orelse):
            yield node.test, False
    elif isinstance(node, ast.comprehension):
        yield from ((test, True) for test in node.ifs)
    elif isinstance(node, ast.match_case) and node.guard:
        yield node.guard, True


def _refuses(statement):
    if isinstance(statement, ast.Return):
        return statement.value is None or _is_nothing(statement.value)
    return isinstance(statement, ast.Continue | ast.Raise)


def _is_nothing(node):
    return ast.unparse(node) in ("None", "False", "()", "[]", "{}")


def _defaults(definition):
    """The uses of `or` that choose a value, as in `found or default`, and are no conditions."""
    conditions = set()
    for node in ast.walk(definition):
        conditions.update(test for test, _ in _tests(node))
        if isinstance(node, ast.BoolOp):
            conditions.update(node.values)
        elif isinstance(node, ast.UnaryOp):
            conditions.add(node.operand)
    if definition.returns and ast.unparse(definition.returns) == "bool":
        return set()
    return {
        node
        for node in ast.walk(definition)
        if isinstance(node, ast.BoolOp) and isinstance(node.op, ast.Or) and node not in conditions
        if not any(isinstance(operand, ast.Compare | ast.UnaryOp | ast.BoolOp) for operand in node.values)
    }
