"""Rules with `+` or `*` in the body. A path starts at its known end, so each constant gets its own plan."""

from collections.abc import Sequence
from typing import NamedTuple

from vkg.algebra import doubts
from vkg.algebra.patterns import Join, Triple, Values, Var
from vkg.algebra.plan import Derived, Fixpoint, Plan, Select, SetUnion
from vkg.algebra.variables import always_bound
from vkg.compiler.pipeline import Pipeline
from vkg.compiler.rules.heads import assertions_of
from vkg.compiler.rules.strata import concept_of
from vkg.mapping.assertions import Assertion
from vkg.sparql.rules import Rule
from vkg.terms.rdf import BlankNode


class PathRule(NamedTuple):
    rule: Rule
    pipeline: Pipeline  # in which its body is read
    general: frozenset[int]  # the identities of its assertions

    @classmethod
    def of(cls, rule: Rule, pipeline: Pipeline, assertions: Sequence[Assertion]) -> "PathRule | None":
        """A blank node's label depends on the shapes that the body has, so such a rule stays as it is."""
        nodes = (node for triple, _ in rule.head for node in (triple.subject, triple.object))
        if any(isinstance(node, BlankNode) for node in nodes):
            return None
        is_recursive = any(_recurses(Select(each.block, ())) for each in assertions)
        return cls(rule, pipeline, frozenset(map(id, assertions))) if is_recursive else None

    def narrowed(self, atom: Triple, assertions: Sequence[Assertion]) -> Sequence[Assertion]:
        """Replaces the rule's own among the candidates of an atom."""
        others = [each for each in assertions if id(each) not in self.general]
        if len(others) == len(assertions) or (concept := concept_of(atom)) is None:
            return assertions
        bound = always_bound(self.rule.body)
        heads = [(triple, graph) for triple, graph in self.rule.head if concept_of(triple) == concept]
        seeded: list[Rule] = []
        for triple, graph in heads:
            places = (triple.subject, atom.subject), (triple.object, atom.object)
            known = {
                v: term
                for v, term in places
                if isinstance(v, Var) and v in bound and not isinstance(term, Var)
            }
            if not known:
                return assertions
            body = Join((Values(tuple(known), (tuple(known.values()),)), self.rule.body))
            seeded.append(self.rule._replace(head=((triple, graph),), body=body))
        with doubts.gathered_in(None):  # What is dead in the rule is no fault of the query.
            return [*others, *(each for rule in seeded for each in assertions_of(rule, self.pipeline))]


def _recurses(plan: Plan) -> bool:
    if isinstance(plan, Select):
        return any(isinstance(source, Derived) and _recurses(source.query) for source in plan.block.sources)
    return isinstance(plan, Fixpoint) or (isinstance(plan, SetUnion) and any(map(_recurses, plan.branches)))
