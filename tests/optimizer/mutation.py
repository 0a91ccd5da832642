"""Deletes each guard of the optimizer's rules and of the derivation of keys and premises, and runs the cases.

A deletion that no case notices is a survivor. It must be listed in `speed_only.txt`, with its reason.
"""

import argparse
import importlib
import logging
import pkgutil
import signal
import sys
from collections import Counter, defaultdict
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psycopg

import vkg.optimizer
from tests.algebra import properties
from tests.optimizer import running
from tests.optimizer.guards import guards_of
from tests.plans.database import open_database
from tests.support.servers import private_server

MODULES = [
    *(module.name for module in pkgutil.walk_packages(vkg.optimizer.__path__, "vkg.optimizer.")),
    "vkg.algebra.containment",
    "vkg.algebra.premises",
    "vkg.algebra.keys",
    "vkg.backends.postgresql.whole_rows",
    "vkg.mapping.sources.derivation",
]
SPEED_ONLY = Path(__file__).parent / "speed_only.txt"

# What a deletion does to a case, the gravest first.
WRONG, BROKEN, CHANGED = (
    "a wrong answer",
    "an error or an invalid plan",
    "another plan, or a fact that is lost",
)


def effect(case, database=None):
    """What differs from the recorded case, if anything. Only a database can tell that a plan is wrong."""
    try:
        with _time_limit():
            if case.path.stem in properties.PROPERTIES:
                derived = properties.PROPERTIES[case.path.stem].derived(case)
                return None if bool(derived) == case.expected else WRONG if derived else CHANGED
            outcome = running.run(case)
        if (outcome.fired, outcome.text) == (case.expected, case.result):
            return None
        return WRONG if database and not database.agree(running.plan_of(case.text), outcome.plan) else CHANGED
    except psycopg.OperationalError:
        raise
    except Exception:
        return BROKEN


@contextmanager
def _time_limit():
    """Without one of its guards, a loop may never end."""

    def stop(*_):
        raise TimeoutError

    previous = signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, 1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)


def cases_by_line(files):
    """For each line of these files, the cases that run it."""
    reached = defaultdict(dict)

    def trace(frame, event, argument):
        if frame.f_code.co_filename not in files:
            return None
        reached[frame.f_code.co_filename, frame.f_lineno][id(case)] = case
        return trace

    for case in (*properties.CASES, *running.CASES):
        previous = sys.gettrace()
        sys.settrace(trace)
        try:
            failure = effect(case)
        finally:
            sys.settrace(previous)
        if failure:
            raise SystemExit(f"this case fails with every guard in place: {case}")
    return reached


def gravest_effect(guard, cases, database):
    """Without a database, the first case that notices is enough."""
    found = set()
    with guard.deleted():
        for case in cases:
            if noticed := effect(case, database):
                found.add(noticed)
                if noticed == WRONG or not database:
                    break
    return next((each for each in (WRONG, BROKEN, CHANGED) if each in found), None)


def speed_only():
    """The listed guards. Each paragraph gives a reason as a comment, and then the guards that it covers."""
    names = set()
    for paragraph in SPEED_ONLY.read_text().strip().split("\n\n"):
        if not paragraph.startswith("# "):
            raise SystemExit(f"{SPEED_ONLY.name} gives no reason for {paragraph}")
        names.update(line for line in paragraph.splitlines() if not line.startswith("#"))
    return names


def check(guards, database, verbose):
    """Prints the unlisted survivors and the counts, and returns the survivors' names."""
    reached = cases_by_line({guard.function.__code__.co_filename for guard in guards})
    listed, counts, survivors = speed_only(), Counter(), set()
    for guard in guards:
        file, lines = guard.function.__code__.co_filename, range(guard.node.lineno, guard.node.end_lineno + 1)
        cases = {key: case for line in lines for key, case in reached[file, line].items()}
        noticed = gravest_effect(guard, cases.values(), database)
        counts[noticed] += 1
        if noticed is None:
            survivors.add(guard.name)
        if (verbose and noticed) or not (noticed or guard.name in listed):
            print(f"{noticed or 'SURVIVES'} (line {lines[0]}) {guard.name}", flush=True)
    print(
        f"{len(guards)} guards: {len(guards) - counts[None]} killed, {len(survivors & listed)} speed-only,"
        f" {len(survivors - listed)} unlisted survivors"
    )
    for kind in (WRONG, BROKEN, CHANGED) if database else ():
        print(f"{counts[kind]:5} killed by {kind}")
    return survivors


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="only the guards whose names hold this text")
    parser.add_argument("--answers", action="store_true", help="run changed plans, to tell the wrong ones")
    parser.add_argument("--verbose", action="store_true", help="also list the guards that are killed")
    options = parser.parse_args(arguments)
    every = [guard for name in MODULES for guard in guards_of(importlib.import_module(name))]
    guards = [guard for guard in every if options.only in guard.name]
    if not guards:
        parser.error(f"no guard's name holds {options.only!r}")
    with ExitStack() as stack:
        server = stack.enter_context(private_server()) if options.answers else None
        database = server and stack.enter_context(open_database(server))
        survivors = check(guards, database, options.verbose)
    listed = {name for name in speed_only() if options.only in name}
    for name in sorted(listed - survivors):
        print(f"LISTED, but killed or gone: {name}")
    return int(survivors != listed)


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # many deletions keep the rules from a fixed point
    sys.exit(main())
