"""One pass over a query, which gathers its constants and tells how its variables are used."""

from collections import Counter
from collections.abc import Iterable, Iterator

from vkg.algebra import patterns as p
from vkg.algebra.patterns import Expression, Pattern, Query, Var
from vkg.algebra.traversal import expressions, operands
from vkg.limits import checkpoint
from vkg.terms.rdf import IRI, Literal

_MOST_PAIRS = 10_000  # of names that are compared
_MOST_ROWS = 1000  # of VALUES; a longer list comes from a program, whose mistakes show early


class Survey:
    def __init__(self, query: Query) -> None:
        self.unbound: list[tuple[Var, frozenset[str]]] = []  # each with the names that are bound there
        self.uses: Counter[str] = Counter()
        self.matched: dict[str, Var] = {}  # the variables of triple patterns and paths
        self.assigned: set[str] = set()  # by BIND, AS or VALUES
        self.literals: list[Literal] = []
        self.listed_iris: list[IRI] = []  # in VALUES
        self.tests_binding = False  # with BOUND
        self.has_listed_patterns = False  # whether a regular expression is given by a variable
        self._bound(query.solutions, frozenset())

    def near_names(self) -> Iterator[tuple[str, str]]:
        """Yields each variable that only one pattern has, with each other whose name is much like it."""
        once = [name for name in self.matched if self.uses[name] == 1 and name[0] != "#"]
        names = [name for name in self.uses if name[0] != "#"] if once else []
        if len(once) * len(names) <= _MOST_PAIRS:
            yield from ((one, other) for one in once for other in names if _is_near(one, other))

    def _bound(self, pattern: Pattern, outer: frozenset[str]) -> set[str]:
        """Gives the names that the pattern may bind. `outer` has those that an EXISTS sees from outside."""
        match pattern:
            case p.BGP(atoms):
                return self._match(_written([atom for atom in atoms if isinstance(atom, p.Triple)]))
            case p.PathPattern(subject, _, target):
                return self._match([subject, target])
            case p.Values():
                return self._values(pattern)
        checkpoint()
        first, *others = [self._bound(part, outer) for part in operands(pattern)] or [set()]
        if isinstance(pattern, p.Minus):
            return first
        first.update(*others)
        for expression in expressions(pattern):
            self._read(self._leaves(expression), first, outer)
        match pattern:
            case p.Extend(_, variable):
                first |= self._assign([variable])
            case p.Graph(name):
                first |= self._match([name])
            case p.Group(_, keys, aggregates):
                self._read(keys, first, outer)
                return {variable.name for variable in (*keys, *(each for each, _ in aggregates))}
            case p.Projection(_, variables):
                if not self._is_star(variables, first):
                    self._read(variables, first, outer)
                return {variable.name for variable in variables}
        return first

    def _leaves(self, expression: Expression) -> Iterator[Expression]:
        pending = [expression]
        while pending:
            if not isinstance(part := pending.pop(), p.Function):
                yield part
                continue
            pending += reversed(part.args)
            self.tests_binding |= part.name == "BOUND"
            if part.name in ("REGEX", "REPLACE") and isinstance(part.args[1], Var):
                self.has_listed_patterns = True

    def _is_star(self, selected: tuple[Var, ...], bound: set[str]) -> bool:
        """SELECT * spells out no variable, so it has the very objects that the patterns have."""
        if {variable.name for variable in selected} != {name for name in bound if name[0] != "#"}:
            return False
        once = (each for each in selected if self.uses[each.name] == 1 and each.name in self.matched)
        return all(self.matched[each.name] is each for each in once)

    def _match(self, nodes: list[p.Node]) -> set[str]:
        names = set()
        for node in nodes:
            if isinstance(node, Var):
                names.add(node.name)
                self.uses[node.name] += 1
                self.matched[node.name] = node
            elif isinstance(node, Literal):
                self.literals.append(node)
        return names

    def _values(self, values: p.Values) -> set[str]:
        cells = [cell for row in values.rows[:_MOST_ROWS] for cell in row]
        self.literals += (cell for cell in cells if isinstance(cell, Literal))
        self.listed_iris += (cell for cell in cells if isinstance(cell, IRI))
        return self._assign(values.variables)

    def _assign(self, variables: Iterable[Var]) -> set[str]:
        names = {variable.name for variable in variables}
        self.assigned |= names
        self.uses.update(names)
        return names

    def _read(self, items: Iterable[Expression], bound: set[str], outer: frozenset[str]) -> None:
        for item in items:
            if isinstance(item, Var):
                self.uses[item.name] += 1
                if item.name not in bound and item.name not in outer:
                    self.unbound.append((item, outer.union(bound)))
            elif isinstance(item, Literal):
                self.literals.append(item)
            elif isinstance(item, p.ExistsPattern):
                self._bound(item.pattern, outer.union(bound))


def _written(triples: list[p.Triple]) -> list[p.Node]:
    """A subject is written once for all the triples that a semicolon or a comma adds to it."""
    nodes: list[p.Node] = []
    subject = None
    for triple in triples:
        nodes += () if triple.subject is subject else (triple.subject,)
        nodes += (triple.predicate, triple.object)
        subject = triple.subject
    return nodes


def _is_near(one: str, other: str) -> bool:
    if one.startswith(other) and len(one) > len(other) + 1:
        return any(map(str.islower, one[len(other) :]))
    return is_slip(one, other)


def is_slip(one: str, other: str) -> bool:
    """Whether the names differ in case, in the order of two neighbours, or in one letter.

    People tell variables apart by a digit or a capital, and give them single letters, so those do not count.
    """
    if one == other or abs(len(one) - len(other)) > 1:
        return False
    if one.lower() == other.lower():
        return True
    start = next((i for i, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), None)
    start = min(len(one), len(other)) if start is None else start
    short, long = sorted((one[start:], other[start:]), key=len)
    if len(short) == len(long) and short[:2] == long[1::-1] and short[2:] == long[2:]:
        return len(one) > 2 and not short[:2].isdigit()
    if not long[0].islower() or short[:1].isdigit():
        return False
    if len(short) < len(long):
        return short == long[1:]
    return len(one) > 2 and short[1:] == long[1:]
