"""Row counts and numbers of distinct values, as ANALYZE TABLE left them in Spark's catalog."""

import re
from collections.abc import Callable, Collection

from vkg.backends.spark.catalog import SparkCatalog, quoted
from vkg.catalog.statistics import ColumnStatistics, TableStatistics
from vkg.catalog.tables import Name


def read_statistics(
    described: Callable[[str], dict[str, str]], catalog: SparkCatalog, names: Collection[Name]
) -> dict[Name, TableStatistics]:
    """No data is read, so a view, a file or a table that was never analysed has none."""
    found = {}
    for name in names:
        if counted := re.search("([0-9]+) rows", described(quoted(*name)).get("Statistics", "")):
            rows, columns = float(counted[1]), {}
            for column in catalog.tables([name])[name].columns:
                figures = described(f"{quoted(*name)} {quoted(column)}")
                if figures.get("distinct_count", "").isdigit() and figures.get("num_nulls", "").isdigit():
                    nulls = int(figures["num_nulls"]) / max(rows, 1)
                    columns[column] = ColumnStatistics(int(figures["distinct_count"]), nulls, {})
            found[name] = TableStatistics(rows, columns, ())
    return found
