"""The whole virtual graph, in parts that share no triple and read each source once."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from vkg.algebra import scalar
from vkg.algebra.patterns import BGP, Graph, Projection, Query, Triple, Var
from vkg.algebra.plan import Call, Const, Expr, Scan
from vkg.algebra.terms import DYNAMIC, PLAIN_TEXT, Term
from vkg.mapping.assertions import Assertion
from vkg.mapping.saturation import terms_of
from vkg.mapping.specification import Specification
from vkg.terms import xsd
from vkg.terms.rdf import Kind
from vkg.terms.vocabulary import RDF_LANG_STRING, XSD_STRING
from vkg.unfolding.atoms import instantiate
from vkg.unfolding.branches import Branch
from vkg.unfolding.demand import Demand, Translator
from vkg.unfolding.forms import TRIPLE
from vkg.unfolding.packing import Packer, disjoint_groups

QUAD = (*TRIPLE, "graph")
_HAS_SCHEME = scalar.text("^[A-Za-z][-A-Za-z0-9+.]*:")


class GraphPart(NamedTuple):
    branches: list[Branch]
    names: tuple[str, ...]
    origins: tuple[str, ...]
    unchecked: bool  # its data may make an invalid IRI or an ill-typed literal


def parts(packer: Packer, spec: Specification, repair: bool) -> Iterator[GraphPart]:
    for names in (TRIPLE, QUAD):
        assertions = [a for a in spec.open_triples if len(terms_of(a)) == len(names)]
        stated: dict[int, Assertion] = {}
        branches = []
        for assertion, (block, at) in zip(assertions, instantiate(assertions, packer.aliases), strict=True):
            bindings = {name: at(i) if repair else (_unrepaired(*at(i)),) for i, name in enumerate(names, 1)}
            branches.append(branch := Branch(block, bindings))
            stated[id(branch)] = assertion
        merged: dict[object, GraphPart] = {}
        for group in disjoint_groups(branches, names):
            sources = [stated[id(branch)] for branch in group]
            origins = tuple(dict.fromkeys(assertion.origin for assertion in sources))
            unchecked = any(_may_be_invalid(term) for assertion in sources for term in terms_of(assertion))
            tables = tuple(s.table if isinstance(s, Scan) else None for s in group[0].block.sources)
            # A part that can hold a data error keeps to its own triples maps, so the error can name them.
            part = merged.setdefault(
                (tables, origins if unchecked else None), GraphPart([], names, origins, unchecked)
            )
            part.branches.extend(packer.distinct(group, names))
        yield from merged.values()


def rewritten_parts(translator: Translator, rewrite: Callable[[Query], Query]) -> Iterator[GraphPart]:
    """Yields the parts under reasoning that adds facts beyond the saturated mapping.

    As in a query, IRIs come repaired.
    """
    triples = BGP((Triple(*map(Var, TRIPLE)),))
    for names, pattern in ((TRIPLE, triples), (QUAD, Graph(Var(QUAD[-1]), triples))):
        query = rewrite(Query("SELECT", Projection(pattern, tuple(map(Var, names)), distinct=True)))
        yield GraphPart(translator.translate(query.solutions, Demand(frozenset(names))), names, (), True)


def _unrepaired(term: Term) -> Term:
    def as_stored(arg: Expr) -> Expr:
        if not isinstance(arg, Call) or arg.op != "column_iri":
            return arg
        text, base = arg.args
        if scalar.is_null_constant(base):
            return text
        absolute = Call("matches", (text, _HAS_SCHEME), scalar.BOOLEAN)
        return scalar.case(absolute, text, scalar.concat(base, text))

    return term._replace(args=tuple(map(as_stored, term.args)))


def _may_be_invalid(term: Term) -> bool:
    kind, template, datatype, language, *_ = term.shape
    if all(isinstance(arg, Const) for arg in term.args) or kind == Kind.BLANK:
        return False
    if kind == Kind.IRI:
        return term.shape.among is None and (template == PLAIN_TEXT or not xsd.is_absolute(template.parts[0]))
    if datatype in (XSD_STRING, RDF_LANG_STRING):
        return language == DYNAMIC
    return xsd.natural_datatype(template.types[0]) != datatype
