"""Lets a join on the text of an IRI look up the key column in its index."""

from collections.abc import Callable, Iterator
from functools import cache

from vkg.algebra import built_texts, references, scalar
from vkg.algebra.components import connected_components
from vkg.algebra.estimates import PROBE
from vkg.algebra.plan import Block, Call, Col, Const, Derived, Exists, Expr, Rows, Scan, Select
from vkg.algebra.premises import Premises
from vkg.optimizer.join_graph import hides_key
from vkg.optimizer.site import Role, Site
from vkg.terms.sqltypes import SqlType

TEXT, BOOLEAN = SqlType.TEXT, SqlType.BOOLEAN

# The characters of these types' lexical forms.
_ALPHABETS = {SqlType.INTEGER: "-0123456789", SqlType.UUID: "-0123456789abcdef"}

RowCount = Callable[[], float]


def probe_keys(site: Site) -> Select | None:
    """Reads the key out of a text that few rows give, and looks it up, where a join would build every IRI.

    Before: FROM note n, emp e WHERE n.id = 1 AND concat('e/', lexical(e.id)) = n.about
    After:  the same, with e.id = narrow(parse_integer(substring(n.about, 3))) as the join condition

    The original test is kept. It would be wrong to look up a text with a percent sign as it is, because the
    stored value may lack the escape, so those rows are a case of their own that still compares the texts.
    """
    if site.role is not Role.QUERY:  # The query around it knows how many rows drive the join.
        return None
    block = _probing(site.block, site, lambda: 1)
    return None if block == site.block else site.select._replace(block=block)


def _probing(block: Block, site: Site, outer_rows: RowCount) -> Block:
    @cache
    def rows() -> float:
        return outer_rows() * site.context.estimator.block(block._replace(optionals=())).rows

    def probing(test: Expr) -> Expr:
        match test:
            case Exists():
                return Exists(_probing(test.block, site, rows))
            case Call("not", (Exists() as tested,)):
                return scalar.not_(probing(tested))
            case Call("and" | "or"):
                return scalar.call(test.op, map(probing, test.args), BOOLEAN)
            case Call("=", (left, right)) if hides_key(test):
                options = (
                    _probe(test, *sides, block, site, outer_rows) for sides in ((left, right), (right, left))
                )
                return next(filter(None, options), test)
        return test

    where = tuple(map(probing, block.where))
    optionals = tuple(_probing(optional, site, rows) for optional in block.optionals)
    where = block.where if where == block.where else references.conjunction(where)
    return Block(block.sources, optionals, where, block.alias)


def _probe(
    test: Expr, built: Expr, text: Expr, block: Block, site: Site, outer_rows: RowCount
) -> Expr | None:
    aliases = references.aliases_in(built)
    scan = next((s for s in block.sources if {s.alias} == aliases and isinstance(s, Scan)), None)
    if scan is None or isinstance(built, Col) or references.is_volatile(test):
        return None
    premises = site.premises.within(block)
    keys = {key: values for key, values in _candidates(built, text, premises, site) if values}
    if not any(is_searchable(scan, key) for key in keys) or not _pays(scan, text, block, site, outer_rows):
        return None
    found = [scalar.or_(*(scalar.equal(key, value) for value in values)) for key, values in keys.items()]
    probed = scalar.and_(*found, Call("recheck", (test,), BOOLEAN))
    if not references.uses(built, ("iri_safe", "column_iri")) or not _may_hold_escape(text, premises):
        return probed
    escaped = scalar.call("contains", (text, scalar.text("%")), BOOLEAN)
    return scalar.or_(scalar.and_(scalar.not_(escaped), probed), scalar.and_(escaped, test))


def is_searchable(scan: Scan, column: Col) -> bool:
    return scan.table.is_indexed(column.name) or any(key[:1] == (column.name,) for key in scan.table.keys)


def _pays(scan: Scan, text: Expr, block: Block, site: Site, outer_rows: RowCount) -> bool:
    """Tells whether a look-up for each row that gives the text costs less than reading the table."""
    estimator = site.context.estimator
    alone = Block((scan,), (), tuple(c for c in block.where if references.aliases_in(c) == {scan.alias}))
    is_own = references.aliases_in(text) <= references.aliases_of(block)
    probes = estimator.block(driver_of(text, scan.alias, block)).rows * (1 if is_own else outer_rows())
    return probes * PROBE < estimator.block(alone).cost


def driver_of(text: Expr, target: int, block: Block) -> Block:
    """Returns the part of the block that gives the text, with all that is linked to it but the target."""
    own = references.aliases_of(block)
    tests = [(c, references.aliases_in(c) & own) for c in block.where]
    others = [(c, aliases) for c, aliases in tests if aliases and target not in aliases]
    edges = [references.aliases_in(text) - {target}, *(aliases for _, aliases in others)]
    driving = set().union(*connected_components(edges, lambda edge: edge)[0])
    optionals = tuple(each for each in block.optionals if references.aliases_of(each) & driving)
    sources = tuple(s for s in block.sources if s.alias in driving or (optionals and s.alias != target))
    return Block(sources, optionals, tuple(c for c, aliases in others if aliases <= driving))


def _candidates(built: Expr, text: Expr, premises: Premises, site: Site) -> Iterator[tuple[Col, list[Expr]]]:
    """Yields columns with all the values that they can have if the two are equal, and there is no escape."""
    match built:
        case Call("column_iri", (Col() as column, base)):
            start, known = built_texts.fixed_text(base), built_texts.fixed_start(text)
            relative = start and (start.startswith(known) or known.startswith(start))
            yield column, [text, _from(text, len(start))] if relative else [text]
            return
    pieces = built_texts.pieces_of(built)
    for piece, following in zip(pieces, (*pieces[1:], None), strict=True):
        if isinstance(piece, Const):
            text = _from(text, len(built_texts.fixed_text(piece)))
            continue
        value = built_texts.encoded_value(piece, premises.is_iri_safe)
        if following is None:
            form = text
        elif value is not None and _ends(value, end := built_texts.fixed_text(following)[:1]):
            form = scalar.call("before", (text, scalar.text(end)), TEXT)
            text = scalar.concat(scalar.text(end), scalar.call("after", (text, scalar.text(end)), TEXT))
        else:
            return
        if isinstance(key := value or piece, Col):
            yield key, _read(form, key.type, site)


def _from(text: Expr, skipped: int) -> Expr:
    rest = built_texts.after_fixed_start(text, skipped)
    return rest or scalar.call("substring", (text, scalar.integer(skipped + 1)), TEXT)


def _ends(value: Expr, character: str) -> bool:
    """Tells whether the character cannot occur in the value's IRI-safe form."""
    alphabet = _ALPHABETS.get(value.type)
    return built_texts.is_delimiter(character) if alphabet is None else character not in alphabet


def _read(form: Expr, type: SqlType, site: Site) -> list[Expr]:
    operators = site.context.target.value_types.operators
    if type == SqlType.INTEGER and "narrow" in operators:
        return [Call("narrow", (Call("parse_integer", (form,), SqlType.DECIMAL),), type)]
    if type == SqlType.UUID and "parse_uuid" in operators:
        return [Call("parse_uuid", (form,), type)]
    return [form] if type == TEXT else []


def _may_hold_escape(text: Expr, premises: Premises) -> bool:
    match text:
        case Call("concat", pieces):
            return any(_may_hold_escape(piece, premises) for piece in pieces)
        case Call("lexical", (value,)):
            return value.type not in _ALPHABETS
        case Const(str(known)):
            return "%" in known
        case Col() if isinstance(s := premises.sources.get(text.alias), Derived) and isinstance(
            s.query, Rows
        ):
            return any("%" in str(cell) for row in s.query.rows for cell in row)
    return not premises.is_iri_safe(text)
