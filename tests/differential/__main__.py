"""A long differential run. Each failure is shrunk and written as a folder that vkg can be run on."""

import argparse
import os
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from tests.backends.adapter import adapter, every
from tests.backends.trials import EngineTrial
from tests.differential import oxigraph
from tests.differential.eagerness import at_any_cost
from tests.differential.native.systems import OTHER_SYSTEMS
from tests.differential.native.systems.postgresql import PostgreSQL
from tests.differential.native.trials import NativeTrial
from tests.differential.queries import Case
from tests.differential.shrinking import shrink
from tests.differential.spelling import OntopTrial
from tests.differential.trees import sparql
from tests.differential.trials import Failure, Trial
from tests.differential.worlds import World
from tests.support.comparison import difference
from tests.support.servers import scratch_database
from tests.support.validation import validating_plans
from vkg import QueryWarning
from vkg.optimizer.rules import RULES


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m tests.differential", description=__doc__)
    add = parser.add_argument
    add("--queries", type=int, default=1000)
    add("--seed", type=int, default=0)
    add("--per-world", type=int, default=40, help="queries for each world")
    add("--first-world", type=int, default=0)
    add(
        "--disable",
        action="append",
        default=[],
        choices=[*RULES, "all"],
        help="an optimizer rule; repeatable",
    )
    add("--cover", default="auto", choices=["auto", "ucq", "scq"])
    add("--engine", choices=every(), help="instead of PostgreSQL")
    add("--plain", action="store_true", help="only portable types and SQL, with sources evaluated in Python")
    add("--spelling", default="canonical", choices=["canonical", "ontop"], help="ontop implies --plain")
    add("--url", help="a running server, on which a database is made and dropped")
    add("--output", type=Path, default=Path(tempfile.gettempdir()) / "vkg-differential")
    add("--shrink", type=float, default=3, metavar="SECONDS", help="for each failure; 0 for none")
    add("--timeout", type=float, default=Trial.timeout, metavar="SECONDS", help="for each query")
    add("--max-failures", type=int, help="stop after so many")
    arguments = parser.parse_args()
    if arguments.engine and arguments.spelling == "ontop":
        parser.error("--spelling ontop needs PostgreSQL")
    return arguments


def report(folder: Path, trial: Trial, world: World, case: Case, failure: Failure, options: dict) -> None:
    text, expected = sparql(case.query), case.expected
    files = {"query.rq": text, "expected.tsv": str(expected.answer), "got.tsv": str(failure.got or "")}
    notes = [f"reasoning={case.reasoning} {options}", failure.kind, failure.detail]
    if case.reasoning != "existential":
        second = oxigraph.ask(oxigraph.load(world, case.reasoning), text)
        dissent = difference(expected.answer, second, values=True)
        notes.append(
            f"pyoxigraph differs: {dissent}" if dissent else "pyoxigraph agrees with the expected answer"
        )
    files["failure.txt"] = "\n".join(notes) + "\n"
    files["vkg.toml"] = 'db = "schema.sql"\nmapping = "mapping.ttl"\nontology = "ontology.ttl"\n'
    files["vkg.toml"] += f'reasoning = "{case.reasoning}"\ncover = "{options["cover"]}"\n'
    files["vkg.toml"] += 'spelling = "ontop"\n' * isinstance(trial, OntopTrial)
    trial.load(world)
    with suppress(Exception):  # The failure may be that there is no SQL.
        files["query.sql"] = trial.graph(case.reasoning, timeout=trial.timeout, **options).sql(text) + "\n"
    world.write(folder)
    for name, content in files.items():
        (folder / name).write_text(content, encoding="utf-8")
    headline, query = failure.detail.partition("\n")[0][:120], text.splitlines()[1][:200]
    print(f"{folder} [{case.reasoning}] {failure.kind}: {headline} | {query}", flush=True)


@contextmanager
def open_trial(arguments: argparse.Namespace, scratch: Path) -> Iterator[Trial]:
    if arguments.engine is None:
        with scratch_database(arguments.url) as url:
            plain = OntopTrial if arguments.spelling == "ontop" else Trial if arguments.plain else None
            trial = plain(url, scratch) if plain else NativeTrial(PostgreSQL(url), scratch)
            with closing(trial):
                yield trial
        return
    (scratch / "engine").mkdir()
    system = None if arguments.plain else OTHER_SYSTEMS.get(arguments.engine)
    with (
        closing(adapter(arguments.engine)(scratch / "engine")) as engine,
        closing(NativeTrial(system(engine), scratch) if system else EngineTrial(engine, scratch)) as trial,
    ):
        yield trial


def print_coverage(rules: Counter, features: Counter) -> None:
    print("Queries in which each rule fired:")
    for name in RULES:
        print(f"{rules[name]:6} {name}")
    print("Worlds with each feature:")
    for name in sorted(features):
        print(f"{features[name]:6} {name}")


def main() -> int:
    arguments = parse_arguments()
    warnings.simplefilter("ignore", QueryWarning)  # Random queries often have dead parts.
    disabled = frozenset(RULES if "all" in arguments.disable else arguments.disable)
    options = {"cover": arguments.cover, "disabled_rules": disabled}
    failures, done, empty, number = Counter(), 0, 0, arguments.first_world
    rules, features = Counter(), Counter()
    most = arguments.max_failures or arguments.queries
    with (
        suppress(KeyboardInterrupt),  # An interrupted run still gets its summary.
        validating_plans() as fired,
        tempfile.TemporaryDirectory() as scratch,
        open_trial(arguments, Path(scratch)) as trial,
    ):
        trial.timeout = arguments.timeout
        os.environ["VKG_CACHE_DIR"] = str(Path(scratch) / "cache")
        while done < arguments.queries and failures.total() < most:
            world, cases = trial.draw(
                arguments.seed, number, min(arguments.per_world, arguments.queries - done)
            )
            features.update(world.features)
            with at_any_cost(number):
                for place, case in enumerate(cases):
                    trial.load(world)
                    done, empty = done + 1, empty + case.is_empty
                    fired.clear()
                    if failure := trial.run(case, **options):
                        failures[failure.kind] += 1
                        # A crash that was seen a few times is only counted.
                        if failure.got is not None or failures[failure.kind] <= 3:
                            smallest = shrink(trial, world, case, failure, arguments.shrink, **options)
                            report(
                                arguments.output / f"{arguments.seed}-{number}-{place}",
                                trial,
                                *smallest,
                                options,
                            )
                        if failures.total() >= most:
                            break
                    else:
                        rules.update(fired)
            number += 1
    print_coverage(rules, features)
    if trial.refused or trial.too_large:
        print(f"{trial.refused} refused as listed, and {trial.too_large} for the size of their union")
    worlds = number - arguments.first_world
    print(f"{done} queries in {worlds} worlds, {empty} with an empty answer, {failures.total()} failed")
    for kind, times in failures.most_common():
        print(f"{times:6} {kind}")
    return 1 if failures or done < arguments.queries else 0


if __name__ == "__main__":
    sys.exit(main())
