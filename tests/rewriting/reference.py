"""A chase and a pattern evaluator that share no code with vkg's reasoning.

An axiom is ("role", R, S), or ("class", B, C). A role is (name, inverse). B is a class name or a role, and C
is a class name or ("some", role, list of C).
"""

from vkg.algebra import patterns as p
from vkg.terms.rdf import IRI
from vkg.terms.vocabulary import RDF_TYPE

EX = "http://ex.org/"
TYPE = IRI(RDF_TYPE)


def iri(name):
    return IRI(EX + name)


def turtle(axioms):
    def role(r):
        return f"[ owl:inverseOf :{r[0]} ]" if r[1] else f":{r[0]}"

    def concept(c):
        if isinstance(c, str):
            return f":{c}"
        along, fillers = c[1:] if c[0] == "some" else (c, [])
        parts = [concept(filler) for filler in fillers] or ["owl:Thing"]
        filler = parts[0] if len(parts) == 1 else f"[ owl:intersectionOf ({' '.join(parts)}) ]"
        return f"[ owl:onProperty {role(along)} ; owl:someValuesFrom {filler} ]"

    return "\n".join(
        f"{role(a)} rdfs:subPropertyOf {role(b)} ."
        if kind == "role"
        else f"{concept(a)} rdfs:subClassOf {concept(b)} ."
        for kind, a, b in axioms
    )


def chase(axioms, facts, depth, limit):
    """The canonical model. Unnamed individuals are ints.

    Trees below named individuals are cut at `depth`. Each kind of unnamed individual also gets one tree of
    its own, which holds the matches that lie deeper. Gives the triples, and each (individual, role) pair.
    """
    triples, successors, levels, fired, kinds = set(), set(), {}, set(), set()
    agenda = [
        (s, o.value[len(EX) :]) if q == TYPE else (s, (q.value[len(EX) :], False), o) for s, q, o in facts
    ]
    while agenda and len(triples) <= limit:
        item = agenda.pop()
        if item in fired:
            continue
        fired.add(item)
        node, what = item[:2]
        if len(item) == 3:
            other = item[2]
            if other is not None:
                agenda.append((other, (what[0], not what[1]), node))
                if not what[1]:
                    triples.add((node, iri(what[0]), other))
            successors.add((node, p.Role(EX + what[0], what[1])))
            for kind, sub, sup in axioms:
                if kind == "role" and sub[0] == what[0]:
                    agenda.append((node, (sup[0], sup[1] ^ sub[1] ^ what[1]), other))
        elif isinstance(what, str):
            triples.add((node, TYPE, iri(what)))
        else:
            _, role, fillers = what
            level = levels.get(node, 0) + 1
            births = [(node, level)] if level <= depth else []
            if what not in kinds:
                kinds.add(what)
                births.append((None, 1))
            agenda.append((node, role, None))
            for parent, child_level in births:
                child = len(levels)
                levels[child] = child_level
                agenda.append((child, (role[0], not role[1]), parent))
                agenda += [(child, filler) for filler in fillers]
        agenda += [(node, sup) for kind, sub, sup in axioms if kind == "class" and sub == what]
    return triples, successors


def matches(atoms, triples, keep):
    """The distinct bindings of `keep`, with other variables dropped as soon as they are done with."""
    rows, atoms, bound = {frozenset()}, list(atoms), set()
    while atoms:
        atom = max(atoms, key=lambda a: len(bound.intersection(a)))
        atoms.remove(atom)
        live = set(keep).union(*atoms)
        shared = [term for term in set(atom) if term in bound]
        index = {}
        for triple in triples:
            binding = {}
            if all(
                (binding.setdefault(term, value) if isinstance(term, p.Var) else term) == value
                for term, value in zip(atom, triple, strict=True)
            ):
                index.setdefault(tuple(binding[v] for v in shared), []).append(binding)
        rows = {
            frozenset(pair for pair in (row | binding).items() if pair[0] in live)
            for row in map(dict, rows)
            for binding in index.get(tuple(row[v] for v in shared), ())
        }
        bound.update(term for term in atom if isinstance(term, p.Var))
    return [dict(row) for row in rows]


def evaluate(pattern, triples, members):
    """`members` holds (term, concept) pairs."""
    match pattern:
        case p.BGP(atoms):
            facts, plain = set(triples), []
            for atom in atoms:
                if isinstance(atom, p.Member):
                    facts |= {(term, "in", atom) for term, concept in members if concept in atom.concepts}
                    plain.append((atom.subject, "in", atom))
                else:
                    plain.append((atom.subject, atom.predicate, atom.object))
            rows = matches(plain, facts, {term for atom in plain for term in atom})
            return [row for row in rows if "in" not in row.values()]
        case p.Join(parts):
            rows = [{}]
            for part in parts:
                right = evaluate(part, triples, members)
                rows = [a | b for a in rows for b in right if all(a.get(v, t) == t for v, t in b.items())]
            return rows
        case p.Union(parts):
            return [row for part in parts for row in evaluate(part, triples, members)]
        case p.Extend(inner, variable, term):
            return [row | {variable: row.get(term, term)} for row in evaluate(inner, triples, members)]
        case p.Values(variables, rows):
            return [dict(zip(variables, row, strict=True)) for row in rows]
        case p.PathPattern():
            assert not triples
            return []
        case p.Projection(inner, variables):
            rows = [tuple(row[v] for v in variables) for row in evaluate(inner, triples, members)]
            return [dict(zip(variables, r, strict=True)) for r in (set(rows) if pattern.distinct else rows)]
    raise AssertionError(pattern)
