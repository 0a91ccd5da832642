"""A run of OPTIONALs that bind one variable, of which the first that matches gives its term.

Each OPTIONAL repeats the variable's expression, in its join condition and in the next expression. So the SQL
of a long run would double with each step, unless the repetitions are left out or computed once.
"""

from collections.abc import Collection, Iterable

from vkg.algebra import references, scalar, terms
from vkg.algebra.keys import Dependencies
from vkg.algebra.plan import MATCHED, TRUE, Expr
from vkg.algebra.premises import Premises
from vkg.algebra.terms import DYNAMIC, PLAIN_TEXT, Binding, Shape, Term
from vkg.terms.rdf import Kind
from vkg.terms.vocabulary import RDF_LANG_STRING
from vkg.unfolding.branches import Branch, compatibility
from vkg.unfolding.packing import Packer

# A run is long once the variable has this many sources. A shorter one is translated as the algebra says.
FEWEST_IN_A_LONG_RUN = 3
# Join conditions repeat an expression over at most this many sources.
MOST_REPEATED = 7
# Fewer, where the optimizer may turn the join into a CASE, which the next condition then repeats too.
MOST_INLINED = 3

_ANY_LANGUAGE = Shape(Kind.LITERAL, PLAIN_TEXT, RDF_LANG_STRING, DYNAMIC)


def prepared(packer: Packer, left: Branch, right: Branch, needed: Collection[str]) -> tuple[Branch, bool]:
    """Returns the left side as the left join should read it, and whether `right` is a plain fallback.

    A plain fallback adds one variable to a long run, and has at most one row for each row on the left. Where
    the variable is already bound, that row changes nothing, so the join need not compare the two terms.
    """
    shared = [name for name in right.bindings if name in left.bindings]
    sizes = {name: _count_sources(left.bindings[name]) for name in shared if not left.always_binds(name)}
    long = [name for name, size in sizes.items() if size >= FEWEST_IN_A_LONG_RUN]
    if not long:
        return packer.settled(left, shared), False
    for name in long:
        left = left.bind(name, _with_languages_together(left.bindings[name]), False)
    added = [name for name in right.bindings if name in needed and not left.always_binds(name)]
    one_row = _has_one_row(left, right)
    if len(added) == 1 and added == long and one_row:
        own, new = left.bindings[added[0]], _with_languages_together(right.bindings[added[0]])
        if isinstance(own, _Run) or _are_alike(own, new) or not packer.is_large(own):
            return left, True
    if max(sizes.values()) > (MOST_INLINED if one_row else MOST_REPEATED):
        return packer.computed_once(left), False
    return packer.settled(left, shared), False


def conditions(left: Branch, right: Branch, plain: bool) -> list[Expr]:
    """Returns the two sides' compatibility, or as much of it as makes a difference to the left join."""
    if plain:
        return _on_bound_variables(left, right)
    added = [name for name in right.bindings if not left.always_binds(name)]
    if len(added) == 1 and _count_sources(left.bindings.get(added[0], ())) >= FEWEST_IN_A_LONG_RUN:
        term, *others = right.bindings[added[0]]
        if not others and right.always_binds(added[0]) and _has_one_row(left, right, term.args):
            # One row at most has the term that is already bound, and it changes nothing.
            return [*_on_bound_variables(left, right), scalar.not_(left.bound(added[0]))]
    return compatibility(left, right)


def _on_bound_variables(left: Branch, right: Branch) -> list[Expr]:
    return compatibility(left.only(left.bindings.keys() - left.possibly_unbound), right)


class _Run(tuple[Term, ...]):
    """A binding whose terms each hold the first match of their shape, or NULL, and are there if they won."""

    winner: Expr  # the position of the term that has the first match of all


def first_bound(first: Binding, second: Binding) -> Binding:
    """Does what `terms.first_bound` does, but a run of these repeats no expression in the next."""
    second = _with_languages_together(second)
    if _are_alike(first, second):
        return terms.first_bound(first, second)
    firsts = {term.shape: term._replace(when=TRUE) for term in first} if isinstance(first, _Run) else {}
    winners = [first.winner] if isinstance(first, _Run) else []
    for term in second if isinstance(first, _Run) else (*first, *second):
        if term.shape in firsts:
            (firsts[term.shape],) = terms.first_bound((firsts[term.shape],), (term,))
        else:
            firsts[term.shape] = Term(term.shape, tuple(scalar.guarded(term.when, arg) for arg in term.args))
        winners.append(scalar.guarded(terms.present(term), scalar.integer([*firsts].index(term.shape))))
    winner = scalar.coalesce(*winners)
    run = _Run(
        t._replace(when=scalar.equal(winner, scalar.integer(i))) for i, t in enumerate(firsts.values())
    )
    run.winner = winner
    return run


def _are_alike(first: Binding, second: Binding) -> bool:
    return len(first) == len(second) == 1 and first[0].shape == second[0].shape


def _count_sources(binding: Binding) -> int:
    """Each OPTIONAL shows in the binding by a source of its own, or by its flag."""
    columns = references.columns(part for term in binding for part in (*term.args, term.when))
    flags = {column.alias for column in columns if column.name == MATCHED}
    return max(len(flags), len({column.alias for column in columns} - flags))


def _has_one_row(left: Branch, right: Branch, given: Iterable[Expr] = ()) -> bool:
    where = references.conjunction((*right.block.where, *_on_bound_variables(left, right)))
    block = right.block._replace(where=where)
    return Dependencies(block, Premises().within(block), given).fixes_row()


def _with_languages_together(binding: Binding) -> Binding:
    """Makes one term, with a computed language, of all that have a language."""
    tagged = [term for term in binding if term.shape.language]
    if not tagged or [term.shape for term in tagged] == [_ANY_LANGUAGE]:
        return binding
    text = terms.choose([(term.when, terms.text_of(term)) for term in tagged], scalar.TEXT)
    language = terms.choose([(terms.present(term), terms.qualifier(term)) for term in tagged], scalar.TEXT)
    return (*(term for term in binding if not term.shape.language), Term(_ANY_LANGUAGE, (text, language)))
