"""The outputs of a source's SQL that write a geometry as text, such as `'<...> ' || ST_AsText(geom)`.

They are read as operators of the plan, so that a spatial function can reach the column under the text.
"""

from collections.abc import Callable

from sqlglot import exp

from vkg.algebra import geometries, scalar
from vkg.algebra.plan import Call, Const, Expr
from vkg.mapping.sources.expressions import Translator, constant_of, is_untyped
from vkg.terms.sqltypes import SqlType


def geometry_text(node: exp.Expr, translator: Translator) -> Expr | None:
    """Gives None for any other SQL."""
    text = _text(node, translator)
    parts = text.args if isinstance(text, Call) and text.op == "concat" else (text,)
    return text if text and not all(isinstance(part, Const) for part in parts) else None


def _text(node: exp.Expr, translator: Translator) -> Expr | None:
    node = node.unnest()
    match node:
        case exp.Cast() if node.to.is_type("text", "varchar") and not node.to.expressions:
            return _text(node.this, translator)
        case exp.Literal() if node.is_string:
            return constant_of(node)
        case exp.Column():
            value = translator.resolve(node).expr
            return value if is_made_of_a_geometry(value) else None
        case exp.DPipe() | exp.Concat():
            operands = node.expressions if isinstance(node, exp.Concat) else [node.this, node.expression]
            parts = [part for each in operands if (part := _text(each, translator))]
            if len(parts) < len(operands):
                return None
            skips_null = isinstance(node, exp.Concat)
            return scalar.concat(*(scalar.coalesce(p, scalar.text("")) if skips_null else p for p in parts))
    match call_of(node):
        case "st_astext", [operand] if geometry := _geometry(operand, translator):
            return scalar.call("geo_text", [geometry], SqlType.TEXT)
    return None


def is_made_of_a_geometry(text: Expr) -> bool:
    if not isinstance(text, Call):
        return False
    return text.op == "geo_text" or (
        text.op in ("concat", "coalesce") and any(map(is_made_of_a_geometry, text.args))
    )


def with_guards(text: Expr, guard: Callable[[Expr], Expr]) -> Expr:
    """Guards only the source's own SQL within the text, so that the geometry stays in sight."""
    if not isinstance(text, Call):
        return text
    if text.op == "verbatim":
        return guard(text)
    return text._replace(args=tuple(with_guards(arg, guard) for arg in text.args))


def call_of(node: exp.Expr) -> tuple[str, list[exp.Expr]] | None:
    """Gives the name of a function, without its schema, and its operands."""
    call = node.expression if isinstance(node, exp.Dot) else node
    return (call.name.lower(), call.expressions) if isinstance(call, exp.Anonymous) else None


def _geometry(node: exp.Expr, translator: Translator) -> Expr | None:
    node = node.unnest()
    if isinstance(node, exp.Column):
        output = translator.resolve(node)
        if type := geometries.stored_type(output.declared):
            return geometries.stored(output.expr, type)
    if isinstance(node, exp.Cast) and node.to.sql().lower().rpartition(".")[2] == "geometry":
        return _geometry(node.this, translator)
    name, operands = call_of(node) or ("", [])
    if (
        name in ("st_flipcoordinates", "st_setsrid", "st_transform")
        and operands
        and (inner := _geometry(operands[0], translator))
    ):
        match name, [constant_of(each) for each in operands[1:]]:
            case "st_flipcoordinates", []:
                return geometries.flipped(inner)
            case "st_setsrid", [Const(int(srid))] if srid > 0:
                return geometries.with_srid(inner, srid)
            case "st_transform", [Const(int()) as srid] if geometries.srid_of(inner):
                return geometries.transformed(inner, srid)
    # Other SQL may give a geometry or a geography.
    value = translator.value(node)
    return geometries.apply("geo_geometry", value) if is_untyped(value) else None
