"""GRAPH."""

from vkg.algebra import terms
from vkg.algebra.patterns import (
    BGP,
    Alternative,
    Certain,
    Dataset,
    Extend,
    Filter,
    Graph,
    Inverse,
    Join,
    LeftJoin,
    Minus,
    Node,
    Path,
    PathPattern,
    Pattern,
    SequencePath,
    Union,
    Var,
)
from vkg.mapping.specification import Specification
from vkg.terms.rdf import IRI
from vkg.unfolding.atoms import GRAPH, instantiate
from vkg.unfolding.branches import UNIT, Branch, product
from vkg.unfolding.demand import Demand, Translator


def graph(
    translator: Translator, node: Graph, demand: Demand, spec: Specification, dataset: Dataset | None
) -> list[Branch]:
    """The pattern does not see the graph's variable, so a hidden one names the graph until the end."""
    name = translator.hidden("graph")
    # The active graph of an enclosing GRAPH has no say here.
    enclosing = {demand.graph.name} if isinstance(demand.graph, Var) else set()
    outer = demand.outer.only(demand.outer.bindings.keys() - enclosing)
    wanted = demand.also([node.name.name] if isinstance(node.name, Var) else ())._replace(
        seeds={}, outer=outer
    )
    if _stays_in_graph(node.pattern):
        if not isinstance(node.name, Var):
            return translator.translate(node.pattern, wanted._replace(graph=node.name))
        branches = translator.translate(node.pattern, wanted.also([name.name])._replace(graph=name))
        return [named for branch in branches for named in _named(branch, name.name, node.name)]
    # Otherwise the pattern is evaluated once for each graph.
    graphs = _named_graphs(translator, name.name, spec, dataset)
    if not isinstance(node.name, Var):
        graphs = [
            b
            for each in graphs
            for b in product(each, UNIT.bind(name.name, (terms.constant(node.name),), True))
        ]
    graphs = translator.packer.distinct(graphs, [name.name])
    if not graphs:
        return []
    each = translator.packer.single(graphs, [name.name])
    if isinstance(node.name, Var):
        wanted = wanted._replace(graph=name, outer=outer.bind(name.name, each.bindings[name.name], True))
    else:
        wanted = wanted._replace(graph=node.name)
    inside = translator.translate(node.pattern, wanted)
    if not inside:
        return []
    joined = product(each, translator.packer.pack(inside, wanted.needed.union(outer.bindings) - {name.name}))
    return [named for branch in joined for named in _named(branch, name.name, node.name)]


def _named(branch: Branch, hidden: str, name: Node) -> list[Branch]:
    rest = branch.only(branch.bindings.keys() - {hidden})
    return (
        product(rest, UNIT.bind(name.name, branch.bindings[hidden], True))
        if isinstance(name, Var)
        else [rest]
    )


def _stays_in_graph(pattern: Pattern) -> bool:
    """Whether each solution of each part comes from triples, which then say which graph it is in."""
    match pattern:
        case BGP():
            return bool(pattern.atoms)
        case Join() | Union():
            return bool(pattern.parts) and all(map(_stays_in_graph, pattern.parts))
        case LeftJoin() | Minus():
            return _stays_in_graph(pattern.left) and _stays_in_graph(pattern.right)
        case Filter() | Extend():
            return _stays_in_graph(pattern.pattern)
        case Certain():
            return _stays_in_graph(pattern.named) and _stays_in_graph(pattern.rewriting)
        case PathPattern():
            return _has_fixed_steps(pattern.path)
    return False


def _has_fixed_steps(path: Path) -> bool:
    match path:
        case Inverse():
            return _has_fixed_steps(path.path)
        case SequencePath(parts) | Alternative(parts):
            return all(map(_has_fixed_steps, parts))
    return isinstance(path, IRI)


def _named_graphs(
    translator: Translator, name: str, spec: Specification, dataset: Dataset | None
) -> list[Branch]:
    if dataset is not None:
        return [UNIT.bind(name, (terms.constant(iri),), True) for iri in dataset.named]
    stated = list({(a.block, a.graph): a for a in spec.in_named_graphs}.values())
    return [
        Branch(block, {name: term(GRAPH)}) for block, term in instantiate(stated, translator.packer.aliases)
    ]
