"""LUBM as Bursztyn et al. store it: one dictionary-encoded triple table with six indexes.

Builds the database lubm_triples from lubm, unless it is there, and times the three covers on it. As in
the paper, constants are encoded before a query runs, and answers stay encoded.
"""

import re
import sys
import tempfile
from collections.abc import Iterator
from itertools import permutations
from pathlib import Path
from urllib.parse import urlsplit

import psycopg

import vkg
from tests.benchmarks.workloads import WORKLOADS
from vkg.terms.vocabulary import RDF_TYPE

DATABASE = "lubm_triples"
LUBM = WORKLOADS["lubm"]
_CODE = "urn:code:"
_PREFIX = "PREFIX ub: <http://swat.cse.lehigh.edu/onto/univ-bench.owl#>\n"
_DEPARTMENT = "<http://www.Department0.University0.edu>"
_UNIVERSITY = "<http://www.University0.edu>"
_PROFESSOR = "<http://www.Department0.University0.edu/FullProfessor0>"

# Model-written, after the paper's examples: hierarchies, and variables as class or property.
PATTERNS = {
    "t01": f"?x a ub:Person ; ub:memberOf {_DEPARTMENT}",
    "t02": f"?x a ub:Employee ; ub:degreeFrom {_UNIVERSITY} ; ub:memberOf ?z",
    "t03": "?x a ub:Student ; ub:advisor ?y ; ub:takesCourse ?z . ?y a ub:Faculty ; ub:teacherOf ?z",
    "t04": "?x a ?c ; ub:doctoralDegreeFrom ?u ; ub:memberOf ?z . ?u a ub:University",
    "t05": f"?x a ?c ; ub:doctoralDegreeFrom {_UNIVERSITY} ; ub:memberOf ?z",
    "t06": f"?x a ?c ; ub:advisor {_PROFESSOR} ; ub:takesCourse ?z . ?z a ?d",
    "t07": f"?x ?p {_PROFESSOR} ; a ?c",
    "t08": f"?x ub:headOf {_DEPARTMENT} ; ?p ?y . ?y a ub:Organization",
    "t09": f"?x ub:worksFor {_DEPARTMENT} ; ?p ?z . ?y ub:advisor ?x ; ?q ?z",
    "t10": "?x ub:memberOf ?z ; ub:degreeFrom ?u . ?z ub:subOrganizationOf ?u",
    "t11": f"?x ub:degreeFrom {_UNIVERSITY} ; ub:memberOf ?z ."
    f" ?y ub:degreeFrom {_UNIVERSITY} ; ub:memberOf ?z",
    "t12": f"?w ub:publicationAuthor ?x , {_PROFESSOR} . ?x a ub:Student ; ub:degreeFrom ?u ; ub:memberOf ?z",
    "t13": "?x a ub:Chair , ub:Professor ; ub:degreeFrom ?u . ?z ub:subOrganizationOf ?u ; a ?c",
    "t14": f"{_PROFESSOR} ?p ?y . ?y ?q ?z",
}


def url_on(server_url: str) -> str:
    return urlsplit(server_url)._replace(path=f"/{DATABASE}").geturl()


def ensure(server_url: str, lubm_url: str) -> str:
    """The database's URL. It gets its name last, so that an interrupted build is never taken for whole."""
    with psycopg.connect(server_url, autocommit=True) as server:
        if not server.execute("SELECT 1 FROM pg_database WHERE datname = %s", [DATABASE]).fetchone():
            server.execute(f"DROP DATABASE IF EXISTS {DATABASE}_building")
            server.execute(f"CREATE DATABASE {DATABASE}_building")
            _fill(urlsplit(server_url)._replace(path=f"/{DATABASE}_building").geturl(), lubm_url)
            server.execute(f"ALTER DATABASE {DATABASE}_building RENAME TO {DATABASE}")
    return url_on(server_url)


def _asserted(lubm_url: str) -> Iterator[list[str]]:
    """Each term as N-Triples writes it."""
    with tempfile.TemporaryDirectory() as scratch, vkg.connect(lubm_url, mapping=LUBM.mapping) as kg:
        kg.materialize(path := Path(scratch) / "graph.nt")
        with path.open(encoding="utf-8") as lines:
            yield from (line.removesuffix(" .\n").split(" ", 2) for line in lines)


def _fill(url: str, lubm_url: str) -> None:
    codes: dict[str, int] = {}
    with psycopg.connect(url, autocommit=True) as connection, connection.cursor() as cursor:
        cursor.execute("CREATE TABLE triples (s integer NOT NULL, p integer NOT NULL, o integer NOT NULL)")
        cursor.execute("CREATE TABLE dictionary (code integer NOT NULL, term text NOT NULL)")
        with cursor.copy("COPY triples FROM STDIN") as copy:
            for triple in _asserted(lubm_url):
                copy.write_row([codes.setdefault(term, len(codes)) for term in triple])
        with cursor.copy("COPY dictionary (term, code) FROM STDIN") as copy:
            for row in codes.items():
                copy.write_row(row)
        cursor.execute("SET maintenance_work_mem = '256MB'")
        cursor.execute("ALTER TABLE dictionary ADD PRIMARY KEY (code), ADD UNIQUE (term)")
        cursor.execute("ALTER TABLE triples ADD PRIMARY KEY (s, p, o)")
        for order in list(permutations("spo"))[1:]:
            cursor.execute(f"CREATE INDEX ON triples ({', '.join(order)})")
        # Else the rows are counted as changed after ANALYZE, and the statistics look stale.
        cursor.execute("SELECT pg_stat_force_next_flush()")
        cursor.execute("VACUUM ANALYZE")


def mapping(url: str) -> str:
    """R2RML with a triples map for each class and property. A literal is its code, as an integer."""
    with psycopg.connect(url) as connection:
        properties = connection.execute(
            """SELECT p, a.term, b.term LIKE '<%' FROM (SELECT p, min(o) AS o FROM triples GROUP BY p) AS t
               JOIN dictionary AS a ON a.code = p JOIN dictionary AS b ON b.code = o ORDER BY p"""
        ).fetchall()
        typing = next(code for code, term, _ in properties if term == f"<{RDF_TYPE}>")
        classes = connection.execute(
            "SELECT code, term FROM dictionary WHERE code IN (SELECT o FROM triples WHERE p = %s) ORDER BY 1",
            [typing],
        ).fetchall()

    def triples_map(condition: str, predicate: str, value: str) -> str:
        return (
            f'[] rr:logicalTable [ rr:sqlQuery "SELECT s, o FROM triples WHERE {condition}" ] ;\n'
            f'  rr:subjectMap [ rr:template "{_CODE}{{s}}" ] ;\n'
            f"  rr:predicateObjectMap [ rr:predicate {predicate} ; rr:objectMap [ {value} ] ] .\n"
        )

    maps = [
        triples_map(f"p = {typing} AND o = {code}", f"<{RDF_TYPE}>", f"rr:constant {term}")
        for code, term in classes
    ]
    maps += (
        triples_map(f"p = {code}", term, f'rr:template "{_CODE}{{o}}"' if is_iri else 'rr:column "o"')
        for code, term, is_iri in properties
        if code != typing
    )
    return "@prefix rr: <http://www.w3.org/ns/r2rml#> .\n" + "".join(maps)


def queries(url: str) -> dict[str, str]:
    with psycopg.connect(url) as connection:

        def encoded(term: re.Match) -> str:
            (code,) = connection.execute("SELECT code FROM dictionary WHERE term = %s", [term[0]]).fetchone()
            return f"<{_CODE}{code}>"

        return {
            name: f"{_PREFIX}SELECT * {{ {re.sub('<[^>]*>', encoded, pattern)} }}"
            for name, pattern in PATTERNS.items()
        }


if __name__ == "__main__":
    from tests.benchmarks.covers import main

    main(["--workload", "triples", "--part", "times", "search", *sys.argv[1:]])
