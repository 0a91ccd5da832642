"""The four query forms, each as a sequence of solutions."""

from vkg.algebra import terms
from vkg.algebra.patterns import BGP, Extend, Function, Node, Pattern, Query, Triple, Union, Values, Var
from vkg.algebra.terms import Binding
from vkg.terms.rdf import BlankNode, Kind, Literal
from vkg.unfolding import evaluation, joining, modifiers
from vkg.unfolding.branches import UNIT, Branch, domains_of, product
from vkg.unfolding.demand import Demand, Translator
from vkg.unfolding.modifiers import SolutionSequence

TRIPLE = ("subject", "predicate", "object")
_ALLOWED = ({Kind.IRI, Kind.BLANK}, {Kind.IRI}, set(Kind))


def variables(query: Query) -> tuple[str, ...]:
    if query.form == "SELECT":
        return tuple(variable.name for variable in query.solutions.variables)
    return () if query.form == "ASK" else TRIPLE


def solutions(translator: Translator, query: Query) -> SolutionSequence:
    evaluation.check_functions(translator, query.solutions)
    match query.form:
        case "SELECT":
            return modifiers.sequence(translator, query.solutions, Demand(frozenset(variables(query))), True)
        case "ASK":
            return SolutionSequence(translator.translate(query.solutions, Demand(frozenset(), True)), limit=1)
        case "CONSTRUCT":
            return SolutionSequence(translator.packer.distinct(_constructed(translator, query), TRIPLE))
        case "DESCRIBE":
            places = ("subject", "object") if query.incoming else ("subject",)
            triples = [branch for place in places for branch in _described(translator, query, place)]
            return SolutionSequence(translator.packer.distinct(triples, TRIPLE))


def _constructed(translator: Translator, query: Query) -> list[Branch]:
    pattern: Pattern = query.solutions
    nodes = [node for triple in query.template for node in (triple.subject, triple.predicate, triple.object)]
    variable_for = {node: node for node in nodes if isinstance(node, Var)}
    fresh: dict[Node, Var] = {}
    for node in dict.fromkeys(node for node in nodes if isinstance(node, BlankNode)):
        fresh[node] = translator.hidden("blank")
        pattern = Extend(pattern, fresh[node], Function("BNODE", (Literal(node.label),)))
    needed = frozenset(variable.name for variable in (*variable_for, *fresh.values()))
    found = translator.translate(pattern, Demand(needed, True))

    def triples(solution: Branch, over: Branch) -> list[Branch]:
        """The template's triples, less those with an unbound variable or a term where none can stand."""
        made: list[Branch] = []
        for triple in query.template:
            branch, conditions = Branch(over.block, {}), []
            given = (triple.subject, triple.predicate, triple.object)
            for name, node, kinds in zip(TRIPLE, given, _ALLOWED, strict=True):
                node = fresh.get(node, node)
                binding: Binding = (
                    solution.bindings.get(node.name, ()) if isinstance(node, Var) else (terms.constant(node),)
                )
                allowed = tuple(term for term in binding if term.shape.kind in kinds)
                if allowed != binding or (isinstance(node, Var) and not solution.always_binds(node.name)):
                    conditions.append(terms.is_bound(allowed))
                branch = branch.bind(name, allowed, True)
            made += branch.where(*conditions)
        return made

    if len(query.template) < 2 or not found:
        return [branch for solution in found for branch in triples(solution, solution)]
    # The solutions are computed once, and each is joined with the rows of the template.
    solution = translator.packer.pack(found, needed)
    rows = triples(solution, UNIT)
    return product(solution.only(()), translator.packer.pack(rows, TRIPLE)) if rows else []


def _described(translator: Translator, query: Query, place: str) -> list[Branch]:
    """The triples that have a described resource in this place."""
    names = [node.name for node in query.described if isinstance(node, Var)]
    resources = [
        UNIT.bind(place, (terms.constant(n),), True) for n in query.described if not isinstance(n, Var)
    ]
    for solution in translator.translate(query.solutions, Demand(frozenset(names), True)) if names else ():
        for name in names:
            binding = solution.bindings.get(name, ())
            bound = solution.bound(name)
            if place == "object" and any(term.shape.kind == Kind.LITERAL for term in binding):
                binding = tuple(term for term in binding if term.shape.kind != Kind.LITERAL)
                bound = terms.is_bound(binding)
            resources += Branch(solution.block, {place: binding}).where(bound)
    if not resources:
        return []
    resources = joining.gather(translator.packer, resources, [place], [place])
    everything: Pattern = BGP((Triple(*map(Var, TRIPLE)),))
    if query.axioms:
        everything = Union((everything, Values(tuple(map(Var, TRIPLE)), query.axioms)))
    triples = translator.translate(everything, Demand(frozenset(TRIPLE), True, domains_of(resources)))
    if len(joining.matching(resources, triples, [place])) <= joining.BRANCHES_WANTED:
        return joining.distribute(resources, triples)
    return joining.join(translator.packer, resources, triples, TRIPLE, ())
