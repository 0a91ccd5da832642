"""Why a basic graph pattern, a path or a term of VALUES matches nothing."""

from collections.abc import Collection, Iterator, Sequence
from itertools import combinations

from vkg.algebra import patterns as p
from vkg.algebra.patterns import BGP, Node, PathPattern, Triple, Var
from vkg.algebra.traversal import leaves
from vkg.algebra.variables import is_hidden
from vkg.compiler.notes import atoms, scopes
from vkg.compiler.notes.findings import Finding
from vkg.compiler.notes.probing import Prober
from vkg.compiler.notes.scopes import Domain, Scope
from vkg.rewriting.schema_atoms import PREDICATES, asks_ontology, axiom_steps
from vkg.terms.rdf import IRI, Kind, Literal
from vkg.terms.vocabulary import RDF_TYPE
from vkg.unfolding.filters import conjunction

Step = Triple | PathPattern
_MOST_SAMPLES = 50
_RULED_OUT = "the mapping or the constraints of the database rule out"
_LOOK = "SELECT DISTINCT shows the values that there are."


def nodes(step: Step) -> tuple[Node, ...]:
    if isinstance(step, Triple):
        return step.subject, step.predicate, step.object
    return step.subject, step.object


def together(steps: Sequence[Step]) -> p.Pattern:
    triples = BGP(tuple(step for step in steps if isinstance(step, Triple)))
    paths = [step for step in steps if isinstance(step, PathPattern)]
    return p.Join((triples, *paths)) if paths else triples


def scope_of(
    prober: Prober, steps: Sequence[Step], named: Collection[str], graph: Node | None
) -> Scope | None:
    """Gives None if the steps have no solution."""
    if (shapes := prober.shapes(together(steps), named, graph)) is None:
        return None
    scope: dict[str, Domain] = {}
    for step in steps:
        for node in nodes(step):
            if isinstance(node, Var) and node.name not in scope:
                origin = prober.quoted(step)
                scope[node.name] = Domain(shapes.get(node.name), True, origin, node, beside=nodes(step)[1:])
    return scope


def causes(
    prober: Prober, steps: Sequence[Step], named: Collection[str], graph: Node | None
) -> list[Finding]:
    """Explains steps that have no solution: each that is dead alone, or else the fewest that clash."""

    def is_dead(some: Sequence[Step]) -> bool:
        return prober.shapes(together(some), named, graph) is None

    if not steps:  # An empty group fails only where its graph does not exist.
        if graph is None:
            return []
        cause = f"the dataset has no named graph that {prober.quoted(graph)} can be."
        return [Finding("wrong-graph", cause, "Check the graph's name, and any FROM NAMED.", (graph,))]
    doubtful = [s for s in steps if not (isinstance(s, Triple) and prober.surely_matches(s, graph))]
    if dead := [step for step in doubtful if is_dead([step])]:
        return [finding for step in dead for finding in _alone(prober, step, graph)]
    fewest = list(steps)
    for step in reversed(steps):
        if len(fewest) > 2 and is_dead(rest := [other for other in fewest if other is not step]):
            fewest = rest
    # Axioms that do not fit together are an answer.
    if any(isinstance(step, Triple) and asks_ontology(step) for step in fewest):
        return []
    names = [node.name for step in fewest for node in nodes(step) if isinstance(node, Var)]
    for one, other in combinations([scope_of(prober, [step], names, graph) or {} for step in fewest], 2):
        if name := scopes.clash(one, other):
            return [never_joins(prober, one[name], other[name])]
    cause = f"each of {' . '.join(map(prober.quoted, fewest))} can match, but no sources fit all of them."
    return [Finding("never-joins", cause, "Check which variables they share.", nodes(fewest[-1]))]


def never_joins(prober: Prober, one: Domain, other: Domain) -> Finding:
    assert one.shapes and other.shapes and other.variable
    name = "the node in between" if is_hidden(other.variable) else prober.quoted(other.variable)
    cause = (
        f"{name} never joins: it gets {prober.described(one.shapes)} from {one.origin}, "
        f"but {prober.described(other.shapes)} from {other.origin}."
    )
    if all(shape.kind == Kind.LITERAL for shape in (*one.shapes, *other.shapes)):
        fix = "Use two variables, and compare them in a FILTER, with STR or a cast."
    else:
        fix = (
            "Use two variables and a property that links them, or check the direction of each property. "
            "If these are the same things, give them one template in the mapping."
        )
    return Finding("never-joins", cause, fix, (other.variable, *other.beside, *one.beside))


def _alone(prober: Prober, step: Step, graph: Node | None) -> list[Finding]:
    if isinstance(step, Triple):
        return atoms.explain(prober, step, graph)
    if any(unmapped_steps(prober, step.path, graph)) or axiom_steps(step.path):
        return []
    cause = f"no sources of the mapping fit together along the path {prober.quoted(step)}."
    fix = "Check its ends, and the order and direction of its properties."
    return [Finding("never-joins", cause, fix, (*_properties(step.path), *nodes(step)))]


def unmapped_steps(prober: Prober, path: p.Path, graph: Node | None) -> Iterator[Finding]:
    """A path can live on with a dead alternative or repetition."""
    for property in _properties(path):
        step = BGP((Triple(atoms.SUBJECT, property, atoms.OBJECT),))
        if property.value not in PREDICATES and prober.shapes(step, (), graph) is None:
            yield atoms.unmapped(prober, property, False, graph)


def _properties(path: p.Path) -> Iterator[IRI]:
    match path:
        case IRI():
            yield path
        case p.Inverse(inner) | p.Repetition(inner):
            yield from _properties(inner)
        case p.SequencePath(parts) | p.Alternative(parts):
            for part in parts:
                yield from _properties(part)


def listed_terms(
    prober: Prober, values: p.Values, steps: Sequence[Step], graph: Node | None
) -> Iterator[Finding]:
    """Tries one term of each shape in the triple patterns that it is joined with."""
    for column, variable in enumerate(values.variables):
        cells = (row[column] for row in values.rows)
        located = prober.spec.tabulator.locate
        samples = {
            located(cell).shape: cell for cell in reversed(list(cells)) if isinstance(cell, IRI | Literal)
        }
        for step in steps:
            if not isinstance(step, Triple) or variable not in nodes(step):
                continue
            if prober.shapes(BGP((step,)), (), graph) is None:
                continue
            for cell in list(samples.values())[-_MOST_SAMPLES:]:
                atom = Triple(*(cell if node == variable else node for node in nodes(step)))
                if prober.shapes(BGP((atom,)), (), graph) is None:
                    yield from atoms.explain(prober, atom, graph)


def excluded_constants(prober: Prober, steps: Sequence[Step], graph: Node | None) -> Iterator[Finding]:
    """Finds the constants that have the right form, but that a constraint of the database rules out."""
    for step in steps:
        if not isinstance(step, Triple) or asks_ontology(step):
            continue
        ends = (step.subject,) if step.predicate == IRI(RDF_TYPE) else (step.subject, step.object)
        constants = [node for node in ends if not isinstance(node, Var)]
        if constants and prober.is_contradictory(BGP((step,)), graph):
            cause = f"{prober.quoted(step)} never matches: {_RULED_OUT} that value."
            yield Finding("unmatched-constant", cause, _LOOK, (constants[-1],))


def contradiction(
    prober: Prober, inner: p.Pattern, tests: Sequence[p.Expression], graph: Node | None
) -> Iterator[Finding]:
    """Finds the fewest conditions that no solution of `inner` can pass."""

    def is_dead(some: Sequence[p.Expression]) -> bool:
        return prober.is_contradictory(p.Filter(inner, conjunction(some)) if some else inner, graph)

    fewest = [test for test in tests if not any(isinstance(leaf, p.ExistsPattern) for leaf in leaves(test))]
    if not fewest or not is_dead(fewest) or is_dead([]):
        return
    for test in tuple(fewest):
        if (rest := [other for other in fewest if other is not test]) and is_dead(rest):
            fewest = rest
    text = prober.quoted(conjunction(fewest))
    if _is_unbound_test(fewest[0]):
        cause = f"{text} is never true: every solution binds that variable."
        fix = "Put its pattern in OPTIONAL, or write FILTER NOT EXISTS."
    elif len(fewest) > 1:
        cause, fix = (
            f"{text} is never true: its conditions exclude each other.",
            "Check the bounds, or use ||.",
        )
    else:
        cause, fix = f"{text} is never true: the patterns, {_RULED_OUT} such a value.", _LOOK
    yield Finding("never-true", cause, fix, tuple(leaves(fewest[0])))


def _is_unbound_test(test: p.Expression) -> bool:
    match test:
        case p.Function("!", (p.Function("BOUND"),)):
            return True
    return False
