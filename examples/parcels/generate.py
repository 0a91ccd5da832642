"""Writes the parcel carrier's database as SQL. The same seed and size give the same text.

python examples/parcels/generate.py --parcels 1000000 | gzip > parcels.sql.gz
"""

import argparse
import math
import random
import sys
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

START = datetime(2025, 1, 1, tzinfo=UTC)
TRADES = ("Books", "Cycles", "Electronics", "Flowers", "Groceries", "Textiles")
CENTS_PER_KG = {"STD": 60, "EXP": 140, "CHL": 210}

Row = tuple[object, ...]


class Shipment(NamedTuple):
    parcel: Row
    scans: list[Row]
    claims: list[Row]


class Carrier:
    """Each row follows from the seed and its own id, so no table is held in memory."""

    def __init__(self, parcels: int, seed: int) -> None:
        self.seed = seed
        self.parcel_count = parcels
        self.customer_count = max(10, parcels // 5)
        self.depot_count = max(6, math.isqrt(parcels) // 4)
        self.hub_count = max(2, self.depot_count // 8)

    def facilities(self) -> Iterator[Row]:
        yield "H0", "Central hub", "H", None
        for hub in range(1, self.hub_count + 1):
            yield f"H{hub}", f"Regional hub {hub}", "H", "H0"
        for depot in range(1, self.depot_count + 1):
            yield f"D{depot}", f"Depot {depot}", "D", self._hub(depot)

    def customers(self) -> Iterator[Row]:
        for customer in range(1, self.customer_count + 1):
            company = f"{TRADES[customer % len(TRADES)]} shop {customer}" if customer % 5 == 1 else None
            yield customer, company, f"D{self._depot(customer)}"

    def shipments(self) -> Iterator[Shipment]:
        return map(self._shipment, range(1, self.parcel_count + 1))

    def _hub(self, depot: int) -> str:
        return f"H{depot % self.hub_count + 1}"

    def _depot(self, customer: int) -> int:
        return random.Random(f"{self.seed} customer {customer}").randint(1, self.depot_count)

    def _shipment(self, parcel: int) -> Shipment:
        draw = random.Random(f"{self.seed} parcel {parcel}")
        sender = 1 + int(draw.random() ** 3 * self.customer_count)  # a few customers send most parcels
        recipient = draw.randint(1, self.customer_count)
        [service] = draw.choices(list(CENTS_PER_KG), weights=(70, 22, 8))
        weight = min(30, 0.05 + draw.lognormvariate(0.4, 0.9))
        price = f"{(390 + weight * CENTS_PER_KG[service]) / 100:.2f}"
        moment = START + timedelta(minutes=draw.randrange(365 * 24 * 60))
        row = parcel, sender, recipient, service, f"{weight:.2f}", price, moment.date()

        journey = self._journey(draw, self._depot(sender), self._depot(recipient))
        scans: list[Row] = []
        for step, (status, facility) in enumerate(journey, start=1):
            scans.append((parcel, step, status, facility, moment))
            moment += timedelta(minutes=draw.randint(60, 900 if service == "STD" else 240))
        claimed = draw.random() < (0.8 if any(status == "damaged" for status, _ in journey) else 0.06)
        state = draw.choice(("open", "paid", "paid", "rejected"))
        return Shipment(row, scans, [(parcel, state, price)] if claimed else [])

    def _journey(self, draw: random.Random, origin: int, goal: int) -> list[tuple[str, str | None]]:
        first, last = self._hub(origin), self._hub(goal)
        journey: list[tuple[str, str | None]] = [("accepted", f"D{origin}")]
        for facility in (*((first,) if first == last else (first, "H0", last)), f"D{goal}"):
            journey.append(("damaged" if draw.random() < 0.01 else "sorted", facility))
        while draw.random() < 0.08:
            journey.append(("missed", None))
        journey.append(("delivered", None))
        return journey[: draw.randrange(1, len(journey))] if draw.random() < 0.12 else journey


def copy(table: str, rows: Iterable[Row]) -> Iterator[str]:
    yield f"\nCOPY {table} FROM stdin;\n"
    for row in rows:
        yield "\t".join("\\N" if value is None else str(value) for value in row) + "\n"
    yield "\\.\n"


def script(carrier: Carrier) -> Iterator[str]:
    yield f"-- Made by generate.py --parcels {carrier.parcel_count} --seed {carrier.seed}\n"
    yield Path(__file__).with_name("schema.sql").read_text(encoding="utf-8")
    yield from copy("facility", carrier.facilities())
    yield from copy("customer", carrier.customers())
    yield from copy("parcel", (shipment.parcel for shipment in carrier.shipments()))
    yield from copy("scan", (scan for shipment in carrier.shipments() for scan in shipment.scans))
    yield from copy("claim", (claim for shipment in carrier.shipments() for claim in shipment.claims))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Write the parcel carrier's database as SQL.")
    parser.add_argument("--parcels", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if arguments.parcels < 0:
        parser.error("--parcels must not be negative")
    sys.stdout.writelines(script(Carrier(arguments.parcels, arguments.seed)))
