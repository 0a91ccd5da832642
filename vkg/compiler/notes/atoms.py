"""Why one triple pattern matches nothing: its class, its property or one of its constants."""

from dataclasses import replace

from vkg.algebra import terms
from vkg.algebra.patterns import BGP, Node, Role, Triple, Var
from vkg.compiler.notes import literals
from vkg.compiler.notes.findings import Finding
from vkg.compiler.notes.probing import Prober, Shapes
from vkg.compiler.wording import Spellings, listed, local_name
from vkg.rewriting.schema_atoms import PREDICATES, asks_ontology
from vkg.terms.rdf import IRI, Literal
from vkg.terms.vocabulary import OWL, RDF, RDF_TYPE, RDFS, XSD, XSD_STRING
from vkg.unfolding.branches import fits

_TYPE = IRI(RDF_TYPE)
SUBJECT, OBJECT = Var("#subject"), Var("#object")
_ENDS = (SUBJECT.name, OBJECT.name)
_BUILT_IN = (OWL, RDF, RDFS, XSD)


def explain(prober: Prober, atom: Triple, graph: Node | None) -> list[Finding]:
    """Gives the causes for an atom that has no match."""
    if asks_ontology(atom):
        return _unknown_names(prober, atom)
    is_class = atom.predicate == _TYPE and isinstance(atom.object, IRI)
    general = Triple(SUBJECT, atom.predicate, atom.object if is_class else OBJECT)
    if (shapes := prober.shapes(BGP((general,)), _ENDS, graph)) is None:
        return [unmapped(prober, atom.object if is_class else atom.predicate, is_class, graph)]
    found = []
    ends = {"subject": atom.subject} if is_class else {"subject": atom.subject, "object": atom.object}
    for end, node in ends.items():
        alone = BGP((replace(general, **{end: node}),))
        if isinstance(node, IRI | Literal) and prober.shapes(alone, _ENDS, graph) is None:
            term = atom.object if is_class else atom.predicate
            owner = "a triple" if isinstance(term, Var) else prober.quoted(term)
            role = f"{'an instance' if is_class else f'the {end}'} of {owner}"
            found.append(_constant(prober, node, role, shapes.get(f"#{end}", frozenset())))
    cause = f"no source of the mapping gives the subject and the object of {prober.quoted(atom)} together."
    fix = "Put a new variable in the place of one of them."
    return found or [Finding("never-joins", cause, fix, (atom.subject, atom.predicate))]


def _constant(prober: Prober, node: IRI | Literal, role: str, shapes: Shapes) -> Finding:
    if isinstance(node, Literal) and literals.is_bad(node):
        return literals.finding(node, prober.printer)
    given, fix = f"only {prober.described(shapes, node)}", prober.instead_of(node, shapes)
    if isinstance(node, Literal) and fits(terms.constant(node).shape, shapes):
        # Other sources, such as the ontology's labels, may give plain text where the data is tagged.
        tagged = frozenset(shape for shape in shapes if shape.language)
        if node.datatype == XSD_STRING and (fix := prober.instead_of(node, tagged)):
            cause = f"{prober.quoted(node)} is never {role}: the mapping can give it only with a language."
            return Finding("unmatched-constant", cause, fix, (node,))
        given = "that datatype, but never with that lexical form"
        fix = "Use a variable and FILTER with =, which compares values and not their spelling."
    cause = f"{prober.quoted(node)} is never {role}: the mapping gives {given}."
    return Finding("unmatched-constant", cause, fix or "Write a term of that form.", (node,))


def _unknown_names(prober: Prober, atom: Triple) -> list[Finding]:
    """That the ontology lacks an axiom is an answer. That it lacks the name is a mistake."""
    ontology = prober.spec.ontology
    known = {*ontology.classes, *ontology.properties, *prober.spec.vocabulary()}
    found = []
    for node in (atom.subject, atom.object):
        if isinstance(node, IRI) and node.value not in known and not node.value.startswith(_BUILT_IN):
            cause = f"neither the ontology nor the mapping has {prober.quoted(node)}."
            found.append(Finding("unmapped-term", cause, _meant(prober, node, known, "names"), (node,)))
    return found


def unmapped(prober: Prober, term: Node, is_class: bool, graph: Node | None) -> Finding:
    spec, name = prober.spec, prober.quoted(term)
    if not isinstance(term, IRI):
        cause, fix = "nothing is mapped into that graph.", "List the graphs with GRAPH ?g { }."
        return Finding("wrong-graph", cause, fix, (graph or term, term))
    if is_class:
        sources = spec.instances(frozenset([term.value]))
    else:
        sources = spec.typings if term == _TYPE else spec.pairs(term.value)
    if not sources:
        return Finding("unmapped-term", *_without_source(prober, term, is_class), (term,))
    if prober.dataset is not None:
        cause = f"{name} is mapped, but not into the graphs that FROM and FROM NAMED choose."
        fix = "Name its graph there, or leave those clauses out."
    elif graph is None:
        cause, fix = f"{name} is mapped only into named graphs.", "Put the pattern in GRAPH ?g { }."
    elif any(source.graph for source in sources):
        graphs = prober.described({source.graph.shape for source in sources if source.graph}, graph)
        cause = f"{name} is mapped only into other graphs than {prober.quoted(graph)}: {graphs}."
        fix = "Name one of those, or write GRAPH ?g."
    else:
        cause, fix = f"{name} is mapped only into the default graph.", "Take the pattern out of GRAPH."
    return Finding("wrong-graph", cause, fix, (term,))


def _without_source(prober: Prober, term: IRI, is_class: bool) -> tuple[str, str]:
    spec, name = prober.spec, prober.quoted(term)
    own, others = spec.ontology.classes, spec.ontology.properties
    own, others = (own, others) if is_class else (others, own)
    mapped = set(spec.vocabulary())
    fitting = {n for n in (*mapped, *own) if spec.inhabited(n if is_class else Role(n))}
    if term.value in own:
        if spec.reasoning == "none":
            return f"nothing is mapped to {name}, and reasoning is off.", "Map it, or turn reasoning on."
        kind = "subclass" if is_class else "subproperty"
        cause = f"the ontology has {name}, but nothing is mapped to it or to a {kind}."
        near = Spellings(fitting).nearest(term.value)
        return cause, "Add it to the mapping" + (f", or use {prober.printer.iri(near)}." if near else ".")
    if term.value in others or term.value in mapped:
        if is_class and (term.value in others or spec.inhabited(Role(term.value))):
            return f"{name} is a property, not a class.", _meant(prober, term, fitting, "classes", "?s {} ?o")
        if not is_class and (term.value in others or spec.inhabited(term.value)):
            return f"{name} is a class, not a property.", _meant(prober, term, fitting, "", "?s a {}")
    kinds = "classes" if is_class else "properties"
    axioms = () if is_class else (RDF_TYPE, *PREDICATES)
    return f"nothing is mapped to {name}.", _meant(prober, term, {*fitting, *own}, kinds, also=axioms)


def _meant(
    prober: Prober, term: IRI, names: set[str], kinds: str, form: str = "", also: tuple[str, ...] = ()
) -> str:
    iri = prober.printer.iri
    meant = Spellings((*names, *also)).nearest(term.value)
    if form:
        return f"Write {form.format(iri(term.value))}." + (f" Or did you mean {iri(meant)}?" if meant else "")
    ending = "_" + local_name(term.value).casefold()
    # `vkg bootstrap` puts the table's name before the name of a column that several tables have.
    longer = [iri(name) for name in sorted(names) if name.casefold().endswith(ending)]
    if longer and local_name(meant or "").casefold() != ending[1:]:
        return f"Did you mean {'one of ' if longer[1:] else ''}{listed(longer, 6)}?"
    if meant is None:
        return f"The {kinds} are {listed(map(iri, sorted(names)), 6)}." if names else "Add it to the mapping."
    own, right = (each.removesuffix(local_name(each)) for each in (term.value, meant))
    return f"Did you mean {iri(meant)}?" + (f" It is in <{right}>, not in <{own}>." if own != right else "")
