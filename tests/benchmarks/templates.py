"""Axiom templates with all optimisations, and with each switched off, as Kollia and Glimm measure them.

    python -m tests.benchmarks.templates [alone] [joined]

`alone` has templates over GALEN and DBpedia. Its times are CPU times from the parsed query to its tables,
with the ontology's indexes built. Every variant must give the same answers, and a reference that reasons by
itself checks a sample of them, and a sample of all bindings.

`joined` has one individual's types and a template of over 500,000 matches. Its times are the CPU times of
vkg and PostgreSQL for the first query of a new connection. VKG_BENCH_URL may name an empty local database.
"""

import os
import pickle
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from itertools import product
from math import prod
from pathlib import Path
from random import Random
from time import process_time
from unittest.mock import patch

import psycopg

from tests.benchmarks.report import _table as table
from tests.ontology.support import PREFIXES
from tests.rewriting import joined
from tests.rewriting.naive import THING, Reference, substituted, turtle, variables
from tests.support.locations import SHARED
from tests.support.servers import private_server
from vkg import limits
from vkg.algebra.patterns import Role, Var
from vkg.errors import LimitError, TimeLimitError
from vkg.ontology.loading import load_ontology
from vkg.ontology.tbox import Some
from vkg.rewriting import regime
from vkg.rewriting.axioms import ordering, search, templates
from vkg.rewriting.axioms.inclusions import ClassInclusion
from vkg.rewriting.neighbours import Neighbours
from vkg.rewriting.rewrite import rewrite
from vkg.sparql.parser import parse

SECONDS = 3
SAMPLE = 300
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


def as_written(found, *_):
    """Evaluates each connected component's templates in the order of the query."""
    with patch.object(search, "cost", lambda *_: 0):
        return [
            search.table(search.variables_of(part), search.limited(search._joined(part, {}, {})))
            for part in search.components(found)
        ]


def unpruned(inclusion, variable, names, binding, _):
    return (name for name in names if inclusion._holds(binding | {variable: name}))


def any_candidate(inclusion, variable, binding, usual=ClassInclusion._candidates):
    """An inclusion between names stays a look-up, as it is in the paper."""
    return usual(inclusion, variable, binding) if inclusion._is_simple else None


# What switches each optimisation off.
OFF = {
    "ordering": [(regime, "ordered", as_written)],
    "simplification": [(templates, "inclusions", lambda *parts: [ClassInclusion(*parts)])],
    "pruning": [(ClassInclusion, "_pruned", unpruned)],
    "candidates": [(ClassInclusion, "_candidates", any_candidate)],
    "narrowing": [(Neighbours, "names", lambda *_: None)],
    "factoring": [(ordering, "factors", lambda _: None)],
}
ALONE = [(), ("ordering",), ("simplification",), ("pruning",), ("candidates",), ("pruning", "candidates")]
JOINED = [(), ("narrowing",), ("factoring",)]


@contextmanager
def without(names):
    with ExitStack() as stack:
        for name in names:
            for target in OFF[name]:
                stack.enter_context(patch.object(*target))
        yield


def header(variants):
    return [f"No {' or '.join(names)}" if names else "All" for names in variants]


def failure(error):
    return f"over {SECONDS} s" if isinstance(error, TimeLimitError) else "refused"


def rewritten(query, ontology):
    """Gives the milliseconds, the number of entailment tests, and the pattern."""
    tests, usual = 0, ClassInclusion._holds

    def counted(inclusion, binding):
        nonlocal tests
        tests += 1
        return usual(inclusion, binding)

    with patch.object(ClassInclusion, "_holds", counted):
        started = process_time()
        found = limits.within(
            limits.Limits(), SECONDS, lambda: rewrite(query, ontology, "hierarchy", lambda _: False)
        )
        return (process_time() - started) * 1000, tests, found.solutions.pattern


def agrees(query, answers, namespace, ontology, reference):
    local = {":" + name.removeprefix(namespace): name for name in ontology.classes | ontology.properties}
    query, names, dice = substituted(tuple(query), local), variables(query), Random(0)
    assert "':" not in repr(query), "a name is not in the ontology"
    ranges = [sorted(ontology.properties if v in PROPERTY_VARIABLES else ontology.classes) for v in names]
    tried = [tuple(map(dice.choice, ranges)) for _ in range(min(SAMPLE, prod(map(len, ranges))))]
    tried += dice.sample(sorted(answers), min(len(answers), 100))
    return all(
        reference.accepts(query, dict(zip(names, row, strict=True))) == (row in answers) for row in tried
    )


def measure(query, namespace, ontology, reference):
    """Gives the cells of one query, and whether its answers are right."""
    parsed = parse(f"{PREFIXES} PREFIX : <{namespace}> SELECT * {{ {' '.join(map(turtle, query))} }}")
    first = rewritten(parsed, fresh := pickle.loads(pickle.dumps(ontology)))[0]
    cells, answers = [], []
    for names in ALONE:
        try:
            with without(names):
                runs = [rewritten(parsed, fresh)]
                runs += (rewritten(parsed, fresh) for _ in range(2 if runs[0][0] < 300 else 0))
        except LimitError as error:
            cells.append(failure(error))
            continue
        cells.append(f"{min(run[0] for run in runs):,.1f} ({runs[0][1]:,})")
        rows = joined.solutions(runs[0][2])
        answers.append({tuple(row[Var(v[1:])].value for v in variables(query)) for row in rows})
    right = all(each == answers[0] for each in answers) and agrees(
        query, answers[0], namespace, ontology, reference
    )
    return [f"{len(answers[0]):,}", f"{first:,.1f}", *cells], right


def alone():
    rows, passed = [], True
    for title, (file, namespace, queries) in WORKLOADS.items():
        ontology = load_ontology([SHARED / "suites/rewriting" / file])
        reference = Reference(axioms_of(ontology), direct=False)
        for number, query in enumerate(queries, 1):
            cells, right = measure(query, namespace, ontology, reference)
            rows.append([f"{title} {number}" + ("" if right else " (WRONG)"), *cells])
            passed &= right
    print("Milliseconds, and entailment tests in brackets.\n")
    print(table(["Query", "Answers", "First", *header(ALONE)], rows), end="\n\n", flush=True)
    return passed


def cpu_seconds(connection):
    """Adds the CPU time of the database's sessions to that of this process. It needs Linux."""
    sessions = connection.execute("SELECT pid FROM pg_stat_activity WHERE datname = current_database()")
    nanoseconds = (int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) for (pid,) in sessions)
    return process_time() + sum(nanoseconds) / 1e9


def with_data():
    query = PREFIXES + "SELECT * { :i7 a ?c . ?c rdfs:subClassOf ?d }"
    facts = [(f":i{number}", f":C{number % 10}") for number in range(1_000)]
    passed = True
    print("Milliseconds of CPU time.\n")
    print(table(["Classes from", "Engine", *header(JOINED)], []).rstrip())
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url = os.environ.get("VKG_BENCH_URL") or stack.enter_context(private_server(False)).create("")
        connection = stack.enter_context(psycopg.connect(url, autocommit=True))
        for engine, layout in product(("sql", "memory"), joined.LAYOUTS):
            cells = [layout, engine]
            for names in JOINED:
                kg = joined.connect(url, scratch, joined.CHAINS, facts, layout, engine=engine)
                with kg, without(names):
                    started = cpu_seconds(connection)
                    try:
                        passed &= len(list(kg.query(query))) == sum(range(9))
                        cells.append(f"{(cpu_seconds(connection) - started) * 1000:,.0f}")
                    except LimitError as error:
                        cells.append(failure(error))
            print(f"| {' | '.join(cells)} |", flush=True)
    return passed


if __name__ == "__main__":
    parts = {"alone": alone, "joined": with_data}
    verdicts = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(0 if all(verdicts) else "Wrong answers.")
