"""Which SQL is strict: NULL as soon as one of its columns is."""

from collections.abc import Callable

from sqlglot import exp

from vkg.mapping.sources.calls import built_in_name, function_of
from vkg.mapping.sources.dialect import SourceDialect

# By sqlglot's key for the node.
_OPERATORS = {
    *("paren", "literal", "identifier", "var", "datatype", "datatypeparam"),
    *("add", "sub", "mul", "div", "mod", "neg", "abs", "round", "floor", "ceil", "extract"),
    *("lower", "upper", "length", "substring", "left", "right", "md5"),
}
_FUNCTIONS = {"substr", "to_char", "date_trunc", "btrim"}


def is_strict(node: exp.Expr, dialect: SourceDialect, passes_null: Callable[[exp.Column], bool]) -> bool:
    def holds(part: exp.Expr) -> bool:
        if (function := function_of(part)) and function.user_defined:
            return False
        match part:
            case exp.Column():
                return passes_null(part)
            case exp.Cast():  # After a cast to an array, `||` would skip a NULL.
                return part.to.is_type(*exp.DataType.TEXT_TYPES, *exp.DataType.NUMERIC_TYPES, "date")
            case exp.Interval():
                return not part.find(exp.Column)
            case exp.DPipe():
                return dialect.strict_concatenation
            case exp.Anonymous():
                return built_in_name(part) in _FUNCTIONS
        return part.key in _OPERATORS

    return all(map(holds, node.walk()))
