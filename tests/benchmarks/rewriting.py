"""Time and size of the rewriting by GenOGP, tree witnesses and PerfectRef, on random queries.

With --growth, those of the OGP alone on stars, chains and trees of 8 to 64 atoms.
"""

import argparse
import random
import time
from dataclasses import replace
from itertools import product
from math import log
from statistics import median

from tests.benchmarks.perfectref import PerfectRef
from tests.rewriting.ogp import shapes
from tests.support.locations import SHARED
from vkg.algebra.patterns import BGP, Role, Triple, Var
from vkg.algebra.traversal import children
from vkg.ontology.loading import load_ontology
from vkg.ontology.model import Ontology
from vkg.ontology.tbox import Some, inverse
from vkg.rewriting.atoms import TYPE
from vkg.rewriting.certain import TreeWitnessRewriter
from vkg.rewriting.ogp.genogp import gen_ogp
from vkg.rewriting.ogp.rewriter import OgpRewriter
from vkg.terms.rdf import IRI

SUITES = SHARED / "suites" / "rewriting"
ONTOLOGIES = {
    "Adolena": "ontop-treewitness/adolena.owl",
    "StockExchange": "ontop-treewitness/stockexchange.owl",
    "twr": "ontop-treewitness/twr.owl",
    "LUBM-ex-20": "ontop-treewitness/LUBM-ex-20.owl",
    "OWL2Bench": "owl2bench/UNIV-BENCH-OWL2QL.owl",
    "DBpedia": "large-dbpedia/dbo-snapshots.ttl",
}


class Walker:
    """Draws connected queries that follow the ontology's existentials, domains and ranges."""

    def __init__(self, ontology: Ontology, rng: random.Random) -> None:
        self.tbox, self.rng = ontology.tbox, rng
        self.classes = ontology.classes
        self.roles = [Role(name, flag) for name in sorted(ontology.properties) for flag in (False, True)]
        self.roles = [role for role in self.roles if role.property not in ontology.data_ranges]
        self.typed = [role for role in self.roles if len(self.tbox.superconcepts(role)) > 1] or self.roles
        self.domains = {role: self.classes & self.tbox.superconcepts(role) for role in self.typed}

    def query(self, size: int) -> tuple[list[Triple], tuple[Var, ...]]:
        rng = self.rng
        known = {Var("v0"): [rng.choice(self.typed)]}
        atoms: dict[Triple, None] = {}
        while len(atoms) < size:
            here = rng.choice(list(known))
            above = self.tbox.closure(known[here], upward=True)
            classes = sorted(self.classes & above)
            if classes and atoms and rng.random() < 0.4:
                name = rng.choice(self.narrowed(rng.choice(classes)))
                known[here].append(name)
                atoms[Triple(here, TYPE, IRI(name))] = None
                continue
            made = [some for some in self.tbox.existentials if some in above]
            fitting = [role for role in self.typed if self.domains[role] and self.domains[role] <= above]
            step = (
                rng.choice(made) if made and rng.random() < 0.5 else Some(rng.choice(fitting or self.typed))
            )
            closes = len(known) > 2 and rng.random() < 0.1
            there = rng.choice([v for v in known if v != here]) if closes else Var(f"v{len(known)}")
            known.setdefault(there, []).extend(
                [inverse(step.role), *[step.filler] * (step.filler is not None)]
            )
            ends = (there, here) if step.role.inverse else (here, there)
            atoms[Triple(ends[0], IRI(step.role.property), ends[1])] = None
        return list(atoms), tuple(rng.sample(list(known), rng.randint(1, 2)))

    def narrowed(self, name: str) -> list[str]:
        """The class itself, or now and then those below it."""
        return sorted(self.classes & self.tbox.subconcepts(name)) if self.rng.random() < 0.3 else [name]


def atoms_in(pattern) -> int:
    nodes = [pattern]
    for node in nodes:
        nodes += children(node)
    return sum(len(node.atoms) for node in nodes if isinstance(node, BGP))


def timed(function, *arguments):
    start = time.process_time()
    result = function(*arguments)
    return 1000 * (time.process_time() - start), result


def measure(name: str, count: int, seconds: float):
    ontology = load_ontology([SUITES / ONTOLOGIES[name]])
    walker, baseline = Walker(ontology, random.Random(name)), PerfectRef(ontology.tbox)
    # Each rewriter fills caches of its own, as it would in a process that serves these queries.
    rewriters = [
        kind(replace(ontology, tbox=replace(ontology.tbox)), lambda concept: True)
        for kind in (OgpRewriter, TreeWitnessRewriter)
    ]
    for size in (4, 8, 12, 16):
        queries = [walker.query(size) for _ in range(count)]
        cells = []
        for rewriter in rewriters:
            runs = [timed(rewriter.rewrite, atoms, set(head)) for atoms, head in queries]
            sizes = [size if pattern is None else atoms_in(pattern) for _, pattern in runs]
            times = [ms for ms, _ in runs]
            cells += [f"{median(times):.2f} ({max(times):.1f})", f"{median(sizes):g} ({max(sizes)})"]
        runs = [timed(baseline.rewrite, atoms, head, seconds) for atoms, head in queries]
        cut = sum(not union.complete for _, union in runs)
        sign = "> " * (2 * cut >= count)
        sizes = [sum(len(query.body) for query in union.queries) for _, union in runs]
        cells += [f"{sign}{median(ms for ms, _ in runs):.1f}", f"{sign}{median(sizes):,.0f}", str(cut)]
        yield [name, str(size), *cells]


def growth(count: int):
    """Medians and maxima at each size, and the exponent of the median's growth from the first to the last."""
    for (kind, build), shape, selected in product(shapes.ONTOLOGIES.items(), shapes.SHAPES, shapes.SELECTED):
        ontology, rng = build(), random.Random(f"{kind}/{shape}/{selected}")
        times, sizes, whole = [], [], []
        for size in shapes.SIZES:
            queries = [shapes.draw(rng, ontology, shape, selected, size) for _ in range(count)]
            runs = [timed(gen_ogp, atoms, needed, ontology) for atoms, needed in queries]
            times.append([ms for ms, _ in runs])
            sizes.append([shapes.size_of(pattern) for _, pattern in runs])
            if size == 16:
                rewriter = OgpRewriter(ontology, lambda concept: True)
                whole = [timed(rewriter.rewrite, *query)[0] for query in queries]
        cells = [kind, shape, selected]
        for figures, spec in ((times, ".2f"), (sizes, ".0f")):
            medians = [median(each) for each in figures]
            exponent = log(medians[-1] / medians[0], shapes.SIZES[-1] / shapes.SIZES[0])
            listed = " / ".join(format(each, spec) for each in medians)
            cells += [f"{listed} ({max(figures[-1]):{spec}})", f"{exponent:.2f}"]
        yield [*cells, f"{median(whole):.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks.rewriting", description=__doc__)
    parser.add_argument("-o", "--ontology", nargs="+", choices=ONTOLOGIES, default=list(ONTOLOGIES))
    parser.add_argument("-n", "--queries", type=int, default=15, help="for each ontology and size")
    parser.add_argument("--seconds", type=float, default=0.2, help="after which PerfectRef is stopped")
    parser.add_argument("--growth", action="store_true", help="measure stars, chains and trees instead")
    arguments = parser.parse_args()
    if arguments.growth:
        sizes = " / ".join(map(str, shapes.SIZES))
        print(
            f"| Ontology | Shape | Selected | ms at {sizes} (most) | Exponent | Size (most) | Exponent"
            " | With lowering, ms at 16 |\n" + "|---" * 8 + "|"
        )
        for row in growth(arguments.queries):
            print(f"| {' | '.join(row)} |", flush=True)
        return
    print(
        "| Ontology | Atoms | OGP ms | OGP size | Tree witnesses ms | Tree witnesses size"
        " | PerfectRef ms | PerfectRef size | Stopped |\n" + "|---" * 9 + "|"
    )
    for name in arguments.ontology:
        for row in measure(name, arguments.queries, arguments.seconds):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
