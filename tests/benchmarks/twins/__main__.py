"""vkg beside an expert's SQL for the same questions. See docs/internals/performance.md."""

import argparse
import statistics
import subprocess
import sys
import warnings
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlsplit

import psycopg

import vkg
from tests.benchmarks.twins import workloads
from tests.benchmarks.twins.measures import Cost, Sides, open_sides
from tests.benchmarks.twins.workloads import Pair
from tests.support.servers import private_server


def parse_arguments() -> argparse.Namespace:
    known = workloads.folders()
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks.twins", description=__doc__)
    add, mode = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add("workloads", nargs="*", metavar="WORKLOAD", help=f"a folder, or one of: {', '.join(known)}")
    add("--only", type=lambda text: text.split(","), metavar="ID,ID")
    add("--url", help="a loaded database; for several workloads, a server with a database named after each")
    add("--repeat", type=int, default=5, metavar="N", help="the best of N runs counts (default: 5)")
    add("--timeout", type=float, default=30, metavar="S", help="seconds for each run (default: 30)")
    mode("--work", action="store_true", help="compare the rows and buffers that the plans handle")
    mode("--cpu", action="store_true", help="compare the CPU time of client and server")
    mode("--check", action="store_true", help="compare only the answers")
    mode("--show", metavar="ID", help="print both statements and their plans")
    options = parser.parse_args()
    if options.repeat < 1 or options.timeout <= 0:
        parser.error("--repeat and --timeout must be positive")
    options.folders = [known.get(name, Path(name).resolve()) for name in options.workloads or known]
    for folder in options.folders:
        if not (folder / "expert-sql").is_dir():
            parser.error(f"{folder.name} is not a workload with twins. These are: {', '.join(known)}")
    options.only = [options.show] if options.show else options.only
    names = {pair.name for folder in options.folders for pair in workloads.pairs(folder)}
    if unknown := set(options.only or ()) - names:
        parser.error(f"there is no query {', '.join(sorted(unknown))}")
    return options


def measure(sides: Sides, pair: Pair, options: argparse.Namespace) -> list[Cost] | str:
    """The costs, or why there are none."""
    try:
        if problem := sides.difference(pair):
            return f"WRONG: {problem}"
        if options.check:
            return []
        if options.work:
            return sides.work(pair)
        return (sides.cpu_time if options.cpu else sides.wall_time)(pair, options.repeat)
    except vkg.Error as error:
        return f"{'LIMIT' if isinstance(error, vkg.LimitError) else 'ERROR'}: {str(error).splitlines()[0]}"
    except psycopg.Error as error:
        return f"TWIN FAILED: {str(error).splitlines()[0]}"


def line(name: str, outcome: list[Cost] | str) -> str:
    if isinstance(outcome, str):
        return f"{name}  {outcome[:300]}"
    cells = []
    for cost in outcome:
        digits = 0 if isinstance(cost.ours, int) else 2
        amounts = f"{cost.ours:>11,.{digits}f} / {cost.twins:>9,.{digits}f} {cost.unit}"
        cells.append(f"{cost.ratio:8.2f}x {amounts}")
    return f"{name}  {'  '.join(cells) or 'equal'}"


def summary(outcomes: dict[str, list[Cost] | str]) -> list[str]:
    """A query that failed has no ratio, and counts as one that is not within 2 times."""
    measured = {name: costs for name, costs in outcomes.items() if not isinstance(costs, str)}
    lines = [f"{len(measured)} of {len(outcomes)} answers equal their twins'."]
    if failed := [name for name in outcomes if name not in measured]:
        lines.append(f"Failed, and so in no mean: {', '.join(failed)}.")
    for costs in zip(*measured.values(), strict=True):
        ratios = {name: cost.ratio for name, cost in zip(measured, costs, strict=True)}
        near, worst = sum(ratio <= 2 for ratio in ratios.values()), max(ratios, key=ratios.get)
        lines.append(
            f"{costs[0].unit}: geometric mean {statistics.geometric_mean(ratios.values()):.2f}, "
            f"{near} of {len(outcomes)} ({near / len(outcomes):.0%}) within 2 times, "
            f"worst {ratios[worst]:.1f} ({worst})."
        )
    return lines


def run(folder: Path, url: str, pairs: list[Pair], options: argparse.Namespace) -> bool:
    """Whether every query was answered, and rightly."""
    print(f"\n{folder.name}: vkg / twin", flush=True)
    outcomes = {}
    with open_sides(folder, url, options.timeout) as sides:
        if options.show:
            sides.show(pairs[0])
            return True
        for pair in pairs:
            outcomes[pair.name] = measure(sides, pair, options)
            print(line(pair.name, outcomes[pair.name]), flush=True)
    print("\n".join(summary(outcomes)), flush=True)
    return not any(isinstance(outcome, str) for outcome in outcomes.values())


def main() -> int:
    options = parse_arguments()
    if not options.folders:
        print("Skipped: there is no workload with twins. Set VKG_SHARED.")
        return 0
    warnings.simplefilter("ignore", vkg.VkgWarning)
    passed = True
    with ExitStack() as stack:
        if not options.url:
            workloads.prefer_system_postgresql()
            server = stack.enter_context(private_server())
        for folder in options.folders:
            pairs = [
                pair for pair in workloads.pairs(folder) if not options.only or pair.name in options.only
            ]
            if not pairs:
                continue
            if options.url and len(options.folders) == 1:
                url = options.url
            elif options.url:
                parts = urlsplit(options.url)
                url = f"{parts.scheme}://{parts.netloc}/{folder.name}?{parts.query}".rstrip("?")
            elif obstacle := workloads.obstacle(folder, server):
                print(f"Skipped {folder.name}: {obstacle}.")
                continue
            else:
                url = workloads.load(folder, server)
            passed &= run(folder, url, pairs, options)
    return 0 if passed else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (vkg.Error, psycopg.Error, subprocess.CalledProcessError) as error:
        sys.exit(str(error))
