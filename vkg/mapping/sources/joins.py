"""The join conditions of referencing object maps."""

from vkg.algebra import scalar
from vkg.algebra.plan import Expr
from vkg.algebra.premises import LOOSE
from vkg.mapping.sources.dialect import SourceDialect
from vkg.mapping.sources.equality import FLOATING
from vkg.mapping.sources.opened import OutputColumn


def join_condition(child: OutputColumn, parent: OutputColumn, dialect: SourceDialect) -> Expr:
    """Gives the database's equality where it has one for the two types, and else that of lexical forms."""
    a, b = child.expr, parent.expr
    types = {a.type, b.type}
    plain = dialect.compares_as_terms(child) and dialect.compares_as_terms(parent)
    # Zero equals negative zero, which is another term.
    if plain and (types <= {*scalar.EXACT} or (len(types) == 1 and a.type not in (*LOOSE, *FLOATING))):
        return scalar.equal(a, b)
    return dialect.equality(child, parent) or scalar.same_text(a, b)
