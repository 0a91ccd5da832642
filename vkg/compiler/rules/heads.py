"""One rule to assertions. Its body is unfolded as a query's pattern is, and each branch gives the head."""

from collections.abc import Collection, Iterator, Sequence
from hashlib import sha256
from itertools import product

from vkg.algebra import references, scalar, terms
from vkg.algebra.patterns import Node, Pattern, Projection, Query, Triple, Var
from vkg.algebra.plan import FALSE, TRUE, Block, Derived, Expr
from vkg.algebra.terms import Binding, Term
from vkg.algebra.traversal import children, expressions
from vkg.algebra.variables import in_scope, is_hidden
from vkg.compiler.pipeline import Pipeline
from vkg.compiler.rules.strata import concept_of
from vkg.compiler.rules.unreasoned import has_consequences
from vkg.errors import UnsupportedError
from vkg.mapping.assertions import Assertion
from vkg.sparql.rules import Rule
from vkg.terms.rdf import BlankNode, Kind
from vkg.unfolding import evaluation
from vkg.unfolding.branches import Branch
from vkg.unfolding.demand import Demand
from vkg.unfolding.listed_patterns import with_listed_patterns
from vkg.unfolding.packing import Columns

_RESOURCES = (Kind.IRI, Kind.BLANK)
_ALLOWED = (_RESOURCES, (Kind.IRI,), tuple(Kind), (Kind.IRI,))


def assertions_of(rule: Rule, pipeline: Pipeline) -> Iterator[Assertion]:
    if len(rule.head) > 1 and _is_volatile(rule.body):
        raise UnsupportedError(
            "a rule with several triples cannot use RAND, UUID, STRUUID or BNODE, which would differ in each",
            fix="Write a blank node in the head, or build the IRI from the data.",
        )
    nodes = dict.fromkeys(node for triple, graph in rule.head for node in _nodes(triple, graph))
    blanks = [node for node in nodes if isinstance(node, BlankNode)]
    variables = tuple(v for v in in_scope(rule.body) if not is_hidden(v) and (blanks or v in nodes))
    names = [variable.name for variable in variables]
    query = pipeline.rewrite(Query("SELECT", Projection(rule.body, variables), dataset=rule.dataset))
    unfolder = pipeline.unfolder(rule.dataset)
    evaluation.check_functions(unfolder, query.solutions)
    demand = Demand(frozenset(names), as_set=True, joined=True)
    branches = [
        branch if _is_flat(branch) else unfolder.packer.pack([branch], names)
        for branch in unfolder.translate(with_listed_patterns(query).solutions, demand)
    ]
    # The label must not depend on where the file lies, nor on the rule's place in it.
    scope = sha256(repr(rule[1:]).encode(errors="replace")).hexdigest()[:10]
    for branch, key in zip(branches, _keys(branches, names if blanks else ()), strict=True):
        bindings: dict[Node, Binding] = {Var(name): binding for name, binding in branch.bindings.items()}
        bindings |= {blank: (_skolem(f"r{scope}n{n}", key),) for n, blank in enumerate(blanks)}
        for triple, graph in rule.head:
            unreasoned = has_consequences(concept_of(triple), pipeline.specification.tbox)
            for block, (s, p, o, *g) in _quads(branch, bindings, _nodes(triple, graph)):
                yield Assertion(block, s, p, o, next(iter(g), None), rule.origin, unreasoned)


def _nodes(triple: Triple, graph: Node | None) -> tuple[Node, ...]:
    return triple.subject, triple.predicate, triple.object, *([graph] if graph else ())


def _is_volatile(body: Pattern) -> bool:
    patterns = [body]
    for pattern in patterns:
        patterns += children(pattern)
    return any(evaluation.is_volatile(each) for pattern in patterns for each in expressions(pattern))


def _is_flat(branch: Branch) -> bool:
    """Tells whether its block can be an assertion's. Any other becomes a subquery."""
    block = branch.block
    values = (expr for binding in branch.bindings.values() for t in binding for expr in (*t.args, t.when))
    return not (
        block.optionals
        or any(isinstance(source, Derived) and source.correlated for source in block.sources)
        or any(map(references.holds_subquery, (*block.where, *values)))
    )


def _keys(branches: Sequence[Branch], names: Collection[str]) -> list[list[Expr]]:
    """Gives for each branch values that are never NULL, and equal just where the solutions are."""
    keys: list[list[Expr]] = [[] for _ in branches]
    for name in names:
        columns = Columns.of(branches, [name])
        is_plain = all(b.always_binds(name) for b in branches) and not any(
            layout.tagged for layout in columns.layouts.values()
        )
        for key, branch in zip(keys, branches, strict=True):
            key += (value if is_plain else _never_null(value) for _, value in columns.keys(branch))
    return keys


def _never_null(value: Expr) -> Expr:
    return scalar.coalesce(scalar.concat(scalar.text("v"), scalar.lexical(value)), scalar.text("n"))


def _skolem(label: str, key: Sequence[Expr]) -> Term:
    """Its values are encoded as in an IRI, so no two keys give one label, and joins compare the columns."""
    parts = [f"{label}/", *["/"] * (len(key) - 1), ""]
    term = terms.from_template(Kind.IRI, parts, key)
    return term._replace(shape=term.shape._replace(kind=Kind.BLANK))


def _quads(
    branch: Branch, bindings: dict[Node, Binding], nodes: Sequence[Node]
) -> Iterator[tuple[Block, list[Term]]]:
    """As in CONSTRUCT, there is no triple with an unbound variable, or with a term where none can stand."""
    choices: list[list[tuple[Term, Expr]]] = []
    for node, kinds in zip(nodes, _ALLOWED, strict=False):
        binding = bindings.get(node, ()) if isinstance(node, Var | BlankNode) else (terms.constant(node),)
        is_sure = not isinstance(node, Var) or (len(binding) == 1 and branch.always_binds(node.name))
        choices.append([(t, TRUE if is_sure else terms.present(t)) for t in binding if t.shape.kind in kinds])
    aliases = {source.alias: number for number, source in enumerate(branch.block.sources)}
    sources = tuple(source._replace(alias=aliases[source.alias]) for source in branch.block.sources)
    renaming = references.renaming(aliases)
    for chosen in product(*choices):
        tests = (*branch.block.where, *(test for _, test in chosen))
        where = references.conjunction(references.replace(test, renaming) for test in tests)
        if FALSE not in where:
            quad = [Term(t.shape, tuple(references.replace(a, renaming) for a in t.args)) for t, _ in chosen]
            yield Block(sources, (), where), quad
