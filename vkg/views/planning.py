"""The plan, the columns and the indexes of each view."""

from collections.abc import Iterable, Sequence

from vkg.algebra.lazy import lazy
from vkg.algebra.patterns import BGP, Node, Projection, Query, Triple, Var
from vkg.algebra.plan import Plan, Rows
from vkg.algebra.terms import Shape
from vkg.backends.deployment import LISTING, TRIPLES, Index, View
from vkg.compiler.pipeline import Pipeline, Translation
from vkg.terms.rdf import IRI, Kind
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import RDF_TYPE
from vkg.unfolding import modifiers, outputs
from vkg.unfolding.branches import Branch
from vkg.unfolding.demand import Demand
from vkg.unfolding.forms import TRIPLE
from vkg.views import attributes, entities, naming
from vkg.views.attributes import OBJECT, SUBJECT
from vkg.views.columns import Sheet
from vkg.views.geometries import GeometryColumns
from vkg.views.naming import Entity

INSTANCE = "iri"
_MOST_COLUMNS = 1000  # databases stop at not many more; the other properties still have their own views
# A value of these may be too long for an index, or equal to one with another lexical form, as -0.0 is.
_UNINDEXED = (SqlType.TEXT, SqlType.BINARY, SqlType.FLOAT, SqlType.DOUBLE)


class Planner:
    def __init__(self, pipeline: Pipeline) -> None:
        spec = pipeline.specification
        self.names = naming.view_names(entities.entities(spec), pipeline.prefixes, pipeline.dialect)
        self._dialect = pipeline.dialect
        self._features = pipeline.features
        self._rewrite = pipeline.rewrite
        self._unfolder = pipeline.unfolder()
        self._optimizer = pipeline.optimizer(self._unfolder)
        self._packer = self._unfolder.packer
        self._keys = entities.key_names(spec)
        self._descriptions = entities.descriptions(spec)
        # All at once, so that a view's aliases, and so its SQL, do not depend on the views before it.
        self._parts = {
            entity.iri: attributes.parts(self._pairs(entity.iri), self._packer, self._optimizer)
            for entity in self._attributes.values()
        }

    def view(self, entity: Entity) -> View:
        is_class = entity.kind == "class"
        sheet, indexes = self._class(entity.iri) if is_class else self._property(entity.iri)
        plan, comments, spatial = self._plan(sheet, sheet.values)
        indexes += spatial
        comment = self._comment(entity)
        view = View(self.names[entity], entity.kind, entity.iri, plan, comment, comments, _tidy(indexes))
        terms = [INSTANCE] if is_class else [SUBJECT, OBJECT]
        values = sheet.values[1:] if is_class else []
        return view._replace(
            not_null=tuple(column for name in terms for column in (name, *sheet.keys.get(name, ()))),
            unique=_unique(sheet, terms[0]) if Index((terms[0],), True) in indexes else (),
            objects=tuple((name, self._attributes[name].iri) for name in values),
        )

    def triples(self) -> View:
        sheet = self._sheet(self._packer.distinct(self._matches(*map(Var, TRIPLE)), TRIPLE))
        for name in TRIPLE:
            sheet.add_value(name)
        sheet.add_qualifiers(OBJECT, "", always=True)
        plan, comments, _ = self._plan(sheet, ())
        comment = "Every triple of the default graph, inferred ones included."
        indexes = Index(TRIPLE[:2]), Index(TRIPLE[1:2])
        return View(TRIPLES, "triples", None, plan, comment, comments, indexes, not_null=TRIPLE)

    def _class(self, iri: str) -> tuple[Sheet, list[Index]]:
        found = self._matches(Var(INSTANCE), IRI(RDF_TYPE), IRI(iri))
        properties = {name: self._parts[entity.iri] for name, entity in self._attributes.items()}
        branches, added = attributes.with_attributes(
            self._packer.distinct(found, [INSTANCE]), INSTANCE, properties, self._packer
        )
        sheet = self._sheet(branches)
        sheet.add_value(INSTANCE)
        indexes = [Index((INSTANCE,), _tells_apart(sheet.shapes(INSTANCE)))]
        indexes.append(Index(sheet.add_keys(INSTANCE, "")))
        for name in added:
            if len(sheet.comments) >= _MOST_COLUMNS:
                break
            sheet.add_value(name, self._comment(self._attributes[name]))
            indexes.append(Index(sheet.add_keys(name, name)))
            sheet.add_qualifiers(name, name)
        return sheet, indexes

    def _property(self, iri: str) -> tuple[Sheet, list[Index]]:
        sheet = self._sheet(self._packer.distinct(self._pairs(iri), (SUBJECT, OBJECT)))
        sheet.add_value(SUBJECT)
        sheet.add_value(OBJECT)
        qualifiers = sheet.add_qualifiers(OBJECT, "")
        indexes = [Index(sheet.add_keys(name, name)) for name in (SUBJECT, OBJECT)]
        values = sheet.shapes(OBJECT)
        indexable = not any(s.kind == Kind.LITERAL and s.template.types[0] in _UNINDEXED for s in values)
        unique = _tells_apart(sheet.shapes(SUBJECT))
        if all(part.pairs for part in self._parts[iri]):
            first = Index((SUBJECT,), unique)
        elif indexable:
            first = Index((SUBJECT, OBJECT, *qualifiers), unique and _tells_apart(values))
        else:
            first = Index((SUBJECT,))
        return sheet, [first, *indexes, Index((OBJECT,) if indexable else ())]

    @lazy
    def _attributes(self) -> dict[str, Entity]:
        """Every property, by the name that its column would have."""
        named = {name: entity for entity, name in self.names.items() if entity.kind == "property"}
        if INSTANCE in named:
            named[naming.free(INSTANCE, "property", {*named}, self._dialect)] = named[INSTANCE]
            del named[INSTANCE]
        return dict(sorted(named.items()))

    def _pairs(self, iri: str) -> list[Branch]:
        return self._matches(Var(SUBJECT), IRI(iri), Var(OBJECT))

    def _matches(self, *nodes: Node) -> list[Branch]:
        """The solutions of a triple pattern, each any number of times."""
        variables = tuple(node for node in nodes if isinstance(node, Var))
        query = self._rewrite(Query("SELECT", Projection(BGP((Triple(*nodes),)), variables)))
        demand = Demand(frozenset(variable.name for variable in variables), as_set=True)
        return self._unfolder.translate(query.solutions, demand)

    def _sheet(self, branches: Sequence[Branch]) -> Sheet:
        return Sheet(branches, self._keys, self._dialect)

    def _plan(
        self, sheet: Sheet, literals: Sequence[str]
    ) -> tuple[Plan, tuple[tuple[str, str], ...], tuple[Index, ...]]:
        """Gives the plan, the comments, and an index for each of the `literals` that holds geometries."""
        spatial = GeometryColumns(sheet.branches, literals, sheet.comments, self._features, self._dialect)
        solutions = modifiers.SolutionSequence(sheet.branches)
        plan = outputs.for_people(self._packer, solutions, [*sheet.comments], spatial.outputs)
        comments = tuple(entry for entry in (sheet.comments | spatial.comments).items() if entry[1])
        return spatial.typed(self._optimizer.optimize(plan)), comments, spatial.indexes

    def _comment(self, entity: Entity) -> str:
        return f"{self._descriptions.get(entity.iri, '')}\nThe {entity.kind} <{entity.iri}>.".lstrip()


def query_view(name: str, translation: Translation, pipeline: Pipeline) -> View:
    unfolder, solutions, variables, *_ = translation.unfolded
    spatial = GeometryColumns(solutions.branches, variables, variables, pipeline.features, pipeline.dialect)
    plan = translation.optimized.plan
    if spatial.outputs:
        plan = outputs.for_people(unfolder.packer, solutions, variables, spatial.outputs)
        plan = spatial.typed(pipeline.optimizer(unfolder).optimize(plan))
    comments = tuple(spatial.comments.items())
    return View(name, "query", None, plan, "The answers of a SPARQL query.", comments, spatial.indexes)


def listing(views: Iterable[View]) -> View:
    columns = tuple((name, SqlType.TEXT) for name in ("name", "kind", "iri"))
    rows = Rows(columns, tuple((view.name, view.kind, view.iri) for view in views))
    comment = "The views that vkg generated in this schema."
    return View(LISTING, "listing", None, rows, comment, not_null=("name", "kind"), unique=("name",))


def _unique(sheet: Sheet, name: str) -> tuple[str, ...]:
    """A unique column, with its key if that is one integer. Other keys may be equal where IRIs differ."""
    types = [shape.template.types for shape in sheet.shapes(name)]
    return (name, *sheet.keys[name]) if types == [(SqlType.INTEGER,)] else (name,)


def _tells_apart(shapes: Iterable[Shape]) -> bool:
    """Whether different terms have different text. A blank node's label may look like an IRI."""
    return not {Kind.IRI, Kind.BLANK} <= {shape.kind for shape in shapes}


def _tidy(indexes: Iterable[Index]) -> tuple[Index, ...]:
    return tuple(dict.fromkeys(index for index in indexes if index.columns))
