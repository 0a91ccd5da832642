"""The grammar's rules for expressions and aggregates."""

from collections.abc import Iterable, Mapping
from typing import Any

from vkg.algebra.patterns import Aggregate, Expression, Function, Var
from vkg.algebra.traversal import leaves
from vkg.sparql.lexer import BUILT_INS
from vkg.sparql.source import QueryText
from vkg.sparql.terms import TermRules
from vkg.terms.rdf import IRI
from vkg.terms.vocabulary import GEOF

_ARQ = "http://jena.apache.org/ARQ/function/aggregate#"
SPREADS = {
    **dict.fromkeys((_ARQ + "stdev", _ARQ + "stdev_samp"), "STDDEV_SAMP"),
    **dict.fromkeys((_ARQ + "variance", _ARQ + "var_samp"), "VAR_SAMP"),
    _ARQ + "stdev_pop": "STDDEV_POP",
    _ARQ + "var_pop": "VAR_POP",
}

_SPATIAL = ("BoundingBox", "BoundingCircle", "Centroid", "ConcaveHull", "ConvexHull", "Union")
SPATIAL_AGGREGATES = {f"{GEOF}agg{name}" for name in _SPATIAL}

_SYNONYMS = {"URI": "IRI", "ISURI": "ISIRI"}


def connect(operator: str, operands: Iterable[Expression]) -> Expression:
    """Builds one flat && or || of at least one operand."""
    flat: list[Expression] = []
    for operand in operands:
        flat += operand.args if isinstance(operand, Function) and operand.name == operator else (operand,)
    return Function(operator, tuple(flat)) if len(flat) > 1 else flat[0]


class ExpressionRules(TermRules):
    def __init__(self, source: QueryText, base: str | None, prefixes: Mapping[str, str]) -> None:
        super().__init__(source, base, prefixes)
        self.aggregates: dict[Var, Aggregate] = {}  # each stands in its expression as a hidden variable

    def aggregates_in(self, expression: Expression) -> list[Var]:
        if not self.aggregates:
            return []
        return [leaf for leaf in leaves(expression) if isinstance(leaf, Var) and leaf in self.aggregates]

    def without_aggregates(self, expression: Expression, where: str) -> Expression:
        if found := self.aggregates_in(expression):
            name = self.aggregates[found[0]].name
            cause = f"{'a spatial aggregate' if name == 'COLLECT' else name} is not allowed in {where}"
            raise self.text.error(
                self.places[found[0]], cause, "Aggregates belong in SELECT, HAVING and ORDER BY."
            )
        return expression

    def expression(self, *operands: Expression) -> Expression:
        return connect("||", operands)

    def conjunction(self, *operands: Expression) -> Expression:
        return connect("&&", operands)

    def relation(self, left: Expression, operator: str, right: Expression) -> Expression:
        return Function(operator, (left, right))

    def among(self, needle: Expression, candidates: tuple[Expression, ...]) -> Expression:
        return Function("IN", (needle, *candidates))

    def not_among(self, needle: Expression, candidates: tuple[Expression, ...]) -> Expression:
        return Function("!", (self.among(needle, candidates),))

    def product(self, result: Expression, *rest: Any) -> Expression:
        for operator, operand in zip(rest[::2], rest[1::2], strict=True):
            result = Function(operator, (result, operand))
        return result

    def signed_product(self, token: str, *rest: Any) -> tuple[str, Expression]:
        return token[0], self.product(self.number(token[1:]), *rest)

    def sum(self, first: Expression, *rest: Any) -> Expression:
        return self.product(
            first, *(part for item in rest for part in (item if type(item) is tuple else [item]))
        )

    def unary(self, operator: str, operand: Expression) -> Expression:
        return Function(operator, (operand,))

    def built_in(self, token: str, args: tuple[Expression, ...]) -> Expression:
        name = token.upper()
        least, most = BUILT_INS[name]
        if most is not None and not least <= len(args) <= most:
            wanted = f"{most} argument{'' if most == 1 else 's'}"
            wanted = wanted if least == most else f"{least} or {wanted}"
            raise self.text.error(self.offset, f"{name} takes {wanted}, not {len(args)}")
        name = _SYNONYMS.get(name, name)
        return Function(name, (*args, IRI(self.base_iri)) if name == "IRI" and self.base_iri else args)

    def bound(self, variable: Var) -> Expression:
        return Function("BOUND", (variable,))

    def function(self, name: IRI, args: tuple[Expression, ...]) -> Expression:
        if name.value in SPREADS:
            return self._spread(name, None, args)
        if name.value in SPATIAL_AGGREGATES and args:
            return self._spatial(name, None, args)
        # A relative name could be taken for an operator or a built-in.
        if ":" not in name.value:
            self.refuse(f"the function <{name.value}> is not supported")
        return Function(name.value, args)

    def custom_aggregate(self, name: IRI, *args: Expression) -> Expression:
        if name.value in SPREADS:
            return self._spread(name, "DISTINCT", args)
        if name.value in SPATIAL_AGGREGATES:
            return self._spatial(name, "DISTINCT", args)
        self.refuse(f"the custom aggregate <{name.value}> is not supported")
        return self.aggregate("SAMPLE", None, Function(name.value, args), None)

    def _spatial(self, name: IRI, distinct: str | None, args: tuple[Expression, ...]) -> Expression:
        return Function(name.value, (self.aggregate("COLLECT", distinct, args[0], None), *args[1:]))

    def _spread(self, name: IRI, distinct: str | None, args: tuple[Expression, ...]) -> Var:
        if len(args) != 1:
            raise self.text.error(self.offset, f"<{name.value}> takes one argument, not {len(args)}")
        return self.aggregate(SPREADS[name.value], distinct, args[0], None)

    def aggregate(
        self, token: str, distinct: str | None, argument: Expression | None, separator: str | None
    ) -> Var:
        name: Any = token.upper()
        if argument is not None:
            self.without_aggregates(argument, "another aggregate")
        elif name != "COUNT":
            raise self.text.error(self.offset, f"{name} takes an expression: only COUNT takes *")
        if separator is not None and name != "GROUP_CONCAT":
            raise self.text.error(self.offset, f"{name} takes no SEPARATOR: only GROUP_CONCAT does")
        variable = self.fresh(name.lower().replace("_", ""))
        self.aggregates[variable] = Aggregate(
            name, argument, bool(distinct), " " if separator is None else separator
        )
        self.places[variable] = self.offset
        return variable
