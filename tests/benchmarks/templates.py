"""Axiom templates on GALEN and DBpedia, against the reference that tries every binding.

    python -m tests.benchmarks.templates

vkg's time is the CPU time from the parsed query to its tables of bindings. "First" is a query on a freshly
loaded ontology, with every index still to build; "later" is the same query again. The reference gets the
inclusions that vkg keeps, and reasons by itself. Where it has too many bindings to try, its time is that of
a random sample, scaled up, and it checks that sample and a sample of vkg's answers.
"""

import pickle
import sys
from itertools import product
from math import prod
from random import Random
from time import process_time

from tests.ontology.support import PREFIXES
from tests.rewriting.naive import THING, Reference, substituted, turtle, variables
from tests.support.locations import SHARED
from vkg.algebra.patterns import Role, Values
from vkg.algebra.traversal import children
from vkg.ontology.loading import load_ontology
from vkg.ontology.tbox import Some
from vkg.rewriting.rewrite import rewrite
from vkg.sparql.parser import parse

SAMPLE = 3_500
PROPERTY_VARIABLES = ("?p", "?q")


def sub(one, other):
    return "subClassOf", one, other


def some(name, filler):
    return "some", (name, False), filler


def below(name, other):
    return "subPropertyOf", (name, False), (other, False)


# The first five are the queries of Kollia and Glimm's Table 10.
GALEN = [
    [sub(":Infection", some(":HasCausalLinkTo", "?x"))],
    [sub(":Infection", some("?p", "?x"))],
    [sub("?x", ("and", ":Infection", some(":hasCausalAgent", "?y")))],
    [
        sub(":NAMEDLigament", ("and", ":NAMEDInternalBodyPart", "?x")),
        sub("?x", ("and", some(":hasShapeAnalagousTo", "?y"), some("?p", ":linear"))),
    ],
    [
        sub("?x", ":NonNormalCondition"),
        below("?p", ":ModifierAttribute"),
        sub(":Bacterium", some("?p", "?w")),
        below("?q", ":StatusAttribute"),
        sub("?w", ":AbstractStatus"),
        sub("?x", some("?q", ":Status")),
    ],
]
DBPEDIA = [
    [sub("?x", ":Athlete"), ("domain", ("?p", False), "?x")],
    [("domain", ("?p", False), ":Person"), ("range", ("?p", False), "?x"), sub("?x", ":Place")],
    [sub(some("?p", THING), ("and", ":Work", "?x"))],
    [sub("?x", ":Artist"), ("disjointWith", "?x", "?y"), sub("?y", ":Building")],
    [below("?p", "?q"), ("range", ("?q", False), "?x"), sub("?x", ":Agent")],
]
WORKLOADS = {
    "GALEN": ("large-galen/galen-ians-full-undoctored.xml", "http://www.co-ode.org/ontologies/galen#", GALEN),
    "DBpedia": ("large-dbpedia/dbo-snapshots.ttl", "http://dbpedia.org/ontology/", DBPEDIA),
}


def axioms_of(ontology):
    def concept(vertex):
        if isinstance(vertex, Some):
            return "some", tuple(vertex.role), THING if vertex.filler is None else concept(vertex.filler)
        return ("some", tuple(vertex), THING) if isinstance(vertex, Role) else str(vertex)

    for lower, uppers in ontology.tbox.edges.items():
        for upper in () if isinstance(lower, Some) else uppers:
            if isinstance(lower, Role) and isinstance(upper, Role):
                yield "subPropertyOf", tuple(lower), tuple(upper)
            else:
                yield sub(concept(lower), concept(upper))
    for first, second in ontology.constraints.disjoint_concepts:
        yield from (sub(concept(a), ("not", concept(b))) for a, b in product(first, second))


def tables(query, ontology):
    started = process_time()
    pending = [rewrite(query, ontology, "hierarchy", lambda _: False).solutions]
    elapsed, found = process_time() - started, []
    while pending:
        found += [node] if isinstance(node := pending.pop(), Values) else []
        pending += children(node)
    return elapsed, [
        (["?" + v.name for v in t.variables], {tuple(c.value for c in r) for r in t.rows}) for t in found
    ]


def measure(query, namespace, ontology, reference):
    parsed = parse(f"{PREFIXES} PREFIX : <{namespace}> SELECT * {{ {' '.join(map(turtle, query))} }}")
    fresh = pickle.loads(pickle.dumps(ontology))
    first, found = tables(parsed, fresh)
    later = min(tables(parsed, fresh)[0] for _ in range(3))

    local = {":" + name.removeprefix(namespace): name for name in ontology.classes | ontology.properties}
    query, names, dice = substituted(tuple(query), local), variables(query), Random(0)
    assert "':" not in repr(query), "a name is not in the ontology"
    ranges = [
        sorted(ontology.properties if name in PROPERTY_VARIABLES else ontology.classes) for name in names
    ]
    total = prod(map(len, ranges))
    rows = product(*ranges) if total <= SAMPLE else ([dice.choice(r) for r in ranges] for _ in range(SAMPLE))
    tried = [dict(zip(names, row, strict=True)) for row in rows]
    started = process_time()
    verdicts = [reference.accepts(query, binding) for binding in tried]
    naive = (process_time() - started) * total / len(tried)

    answers = prod(len(rows) for _, rows in found)
    ours = [all(tuple(map(binding.get, columns)) in rows for columns, rows in found) for binding in tried]
    listed = [(columns, sorted(rows)) for columns, rows in found]
    picked = (
        {
            name: value
            for columns, rows in listed
            for name, value in zip(columns, dice.choice(rows), strict=True)
        }
        for _ in range(min(answers, 100))
    )
    agree = verdicts == ours and all(reference.accepts(query, binding) for binding in picked)
    return answers, first, later, naive, total > SAMPLE, agree


def main():
    print("| Query | Answers | First (ms) | Later (ms) | Reference (s) | Times faster, first | Agree |")
    print("|---|--:|--:|--:|--:|--:|---|")
    passed = True
    for title, (file, namespace, queries) in WORKLOADS.items():
        ontology = load_ontology([SHARED / "suites/rewriting" / file])
        reference = Reference(axioms_of(ontology), direct=False)
        tables(parse(PREFIXES + "ASK { ?x rdfs:subClassOf ?x }"), load_ontology())  # imports
        for number, query in enumerate(queries, 1):
            answers, first, later, naive, sampled, agree = measure(query, namespace, ontology, reference)
            passed &= agree and naive >= 100 * first
            about = "~" * sampled
            print(
                f"| {title} {number} | {answers:,} | {first * 1e3:.1f} | {later * 1e3:.1f} "
                f"| {about}{naive:.3g} | {about}{naive / first:.3g} | {'yes' if agree else 'NO'} |",
                flush=True,
            )
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
