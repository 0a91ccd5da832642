"""import-linter sees circles between siblings. This also sees one through a package's own `__init__`."""

import subprocess
import sys
from graphlib import TopologicalSorter

import grimp


def test_no_import_circle():
    """Imports inside functions and those for type checking count too."""
    graph = grimp.build_graph("vkg", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())  # raises CycleError, which names the circle
    assert order.index("vkg.errors") < order.index("vkg")


def test_a_start_leaves_out_what_few_queries_need():
    program = "import sys, vkg.api.connecting, vkg.backends.postgresql.database; print(*sys.modules)"
    modules = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert "vkg.expressions.compiler" in modules
    assert not modules & {"vkg.expressions.regex.syntax", "sqlglot", "sqlalchemy", "rdflib"}
