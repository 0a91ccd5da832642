"""What PostgreSQL's operations cost. `python -m tests.benchmarks.calibration` measures the times."""

from vkg.catalog.statistics import Costs

# PostgreSQL has no statistics on a union's columns, so in a join with one it may scan where it could probe.
COSTS = Costs(scan=0.04, probe=0.9, join=0.09, materialize=0.1, unique=0.16, table=400, risk_of_scan=0.1)
