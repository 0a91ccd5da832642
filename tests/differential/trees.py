"""Queries as trees in the shape of SPARQL's algebra, and their text."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass

from tests.differential.schemas import EX
from tests.support.terms import TYPE, XSD, Term

Triple = tuple[Term, Term, Term]
node = dataclass(frozen=True)


def variable(name: str) -> Term:
    """A name that starts with an underscore is written as a blank node."""
    return Term("variable", name)


@node
class Call:
    """An operator or function, of expressions or of paths."""

    name: str
    arguments: tuple


@node
class Exists:
    pattern: Pattern
    negated: bool


@node
class Aggregate:
    name: str
    argument: Expression | None
    distinct: bool


Expression = Term | Call | Exists | Aggregate


class Pattern:
    pass


@node
class Bgp(Pattern):
    triples: tuple[Triple, ...]


@node
class Path(Pattern):
    start: Term
    path: Term | Call
    end: Term


@node
class Join(Pattern):
    left: Pattern
    right: Pattern


@node
class Optional(Pattern):
    left: Pattern
    right: Pattern
    condition: Expression | None


@node
class Union(Pattern):
    left: Pattern
    right: Pattern


@node
class Minus(Pattern):
    left: Pattern
    right: Pattern


@node
class Filter(Pattern):
    pattern: Pattern
    condition: Expression


@node
class Bind(Pattern):
    pattern: Pattern
    target: Term
    expression: Expression


@node
class Values(Pattern):
    variables: tuple[Term, ...]
    rows: tuple[tuple[Term | None, ...], ...]


@node
class InGraph(Pattern):
    name: Term
    pattern: Pattern


@node
class Select(Pattern):
    pattern: Pattern
    variables: tuple[Term, ...] | None  # None is *; where there are aggregates, these are the group keys
    distinct: bool = False
    aggregates: tuple[tuple[Term, Expression], ...] = ()
    having: Expression | None = None
    order: tuple[tuple[Expression, bool], ...] = ()  # true for descending
    limit: int | None = None
    offset: int | None = None


@node
class Ask:
    pattern: Pattern


@node
class Construct:
    template: tuple[Triple, ...]
    pattern: Pattern


Query = Select | Ask | Construct


def parts(tree: object) -> list:
    if is_dataclass(tree):
        return [getattr(tree, field.name) for field in fields(tree)]
    return list(tree) if type(tree) is tuple else []


def walk(tree: object) -> Iterator:
    yield tree
    for part in parts(tree):
        yield from walk(part)


def mentioned(tree: object) -> list[Term]:
    """The variables that occur in the tree, but for those that a subquery hides."""
    if isinstance(tree, Term):
        return [tree] if tree.kind == "variable" else []
    if isinstance(tree, Select):
        return in_scope(tree)
    return list(dict.fromkeys(found for part in parts(tree) for found in mentioned(part)))


def in_scope(pattern: Pattern) -> list[Term]:
    match pattern:
        case Join(left, right) | Optional(left, right) | Union(left, right):
            found = in_scope(left) + in_scope(right)
        case Minus(inner) | Filter(inner) | Select(inner, None):
            found = in_scope(inner)
        case Bind(inner, target):
            found = [*in_scope(inner), target]
        case InGraph(name, inner):
            found = mentioned(name) + in_scope(inner)
        case Select():
            found = [*pattern.variables, *(target for target, _ in pattern.aggregates)]
        case _:
            found = [term for term in mentioned(pattern) if not term.text.startswith("_")]
    return list(dict.fromkeys(found))


def sparql(query: Query) -> str:
    match query:
        case Ask(pattern):
            body = f"ASK {_group(pattern)}"
        case Construct(template, pattern):
            body = f"CONSTRUCT {_group(Bgp(template))} WHERE {_group(pattern)}"
        case _:
            body = _select(query)
    return f"PREFIX : <{EX}> PREFIX xsd: <{XSD}>\n{body}\n"


def _select(query: Select) -> str:
    items = [
        *map(_show, query.variables or ()),
        *(f"({_show(e)} AS {_show(v)})" for v, e in query.aggregates),
    ]
    text = f"SELECT {'DISTINCT ' * query.distinct}{' '.join(items) or '*'} {_group(query.pattern)}"
    if query.aggregates and query.variables:
        text += f" GROUP BY {' '.join(map(_show, query.variables))}"
    if query.having:
        text += f" HAVING ({_show(query.having)})"
    if query.order:
        text += " ORDER BY " + " ".join(f"{'DESC' if down else 'ASC'}({_show(e)})" for e, down in query.order)
    for word, number in (("LIMIT", query.limit), ("OFFSET", query.offset)):
        text += "" if number is None else f" {word} {number}"
    return text


def _group(pattern: Pattern) -> str:
    if isinstance(pattern, Filter):
        return f"{{ {_elements(pattern.pattern)} FILTER ({_show(pattern.condition)}) }}"
    return f"{{ {_select(pattern) if isinstance(pattern, Select) else _elements(pattern)} }}"


def _elements(pattern: Pattern) -> str:
    """Text that more elements of a group may follow without changing its meaning."""
    match pattern:
        case Bgp(triples):
            return " ".join(
                f"{_show(s)} {'a' if p == TYPE else _show(p)} {_show(o)} ." for s, p, o in triples
            )
        case Path(start, path, end):
            return f"{_show(start)} {_path(path)} {_show(end)} ."
        case Join(left, right):
            return f"{_elements(left)} {_elements(right) if isinstance(right, Values) else _group(right)}"
        case Optional(left, right, condition):
            inner = _group(Filter(right, condition)) if condition else f"{{ {_elements(right)} }}"
            return f"{_elements(left)} OPTIONAL {inner}"
        case Union(left, right):
            return f"{_group(left)} UNION {_group(right)}"
        case Minus(left, right):
            return f"{_elements(left)} MINUS {_group(right)}"
        case Bind(inner, target, expression):
            return f"{_elements(inner)} BIND ({_show(expression)} AS {_show(target)})"
        case Values(variables, rows):
            lines = (f"({' '.join(_show(cell) if cell else 'UNDEF' for cell in row)})" for row in rows)
            return f"VALUES ({' '.join(map(_show, variables))}) {{ {' '.join(lines)} }}"
        case InGraph(name, inner):
            return f"GRAPH {_show(name)} {_group(inner)}"
    return _group(pattern)


def _path(path: Term | Call) -> str:
    if isinstance(path, Term):
        return _show(path)
    steps = [_path(argument) for argument in path.arguments]
    if path.name in "/|":
        return f"({path.name.join(steps)})"
    if path.name == "!":
        return f"(!({'|'.join(steps)}))"
    return f"(^{steps[0]})" if path.name == "^" else f"({steps[0]}{path.name})"


def _show(expression: Expression) -> str:
    match expression:
        case Term("variable", name):
            return f"_:{name[1:]}" if name.startswith("_") else f"?{name}"
        case Term():
            text = re.sub(rf"^<{EX}(\w+)>$", r":\1", str(expression))
            return re.sub(rf"<{XSD}(\w+)>$", r"xsd:\1", text)
        case Exists(pattern, negated):
            return f"{'NOT ' * negated}EXISTS {_group(pattern)}"
        case Aggregate(name, argument, distinct):
            return f"{name}({'DISTINCT ' * distinct}{_show(argument) if argument else '*'})"
    name, arguments = expression.name, [_show(argument) for argument in expression.arguments]
    if name in ("IN", "NOT IN"):
        return f"({arguments[0]} {name} ({', '.join(arguments[1:])}))"
    if name[0].isalpha() or name == "!":
        return f"{name}({', '.join(arguments)})"
    return f"({arguments[0]} {name} {arguments[1]})"
