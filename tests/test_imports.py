"""import-linter sees circles between siblings. This also sees one through a package's own `__init__`."""

from graphlib import TopologicalSorter

import grimp


def test_no_import_circle():
    """Imports inside functions and those for type checking count too."""
    graph = grimp.build_graph("vkg", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())  # raises CycleError, which names the circle
    assert order.index("vkg.errors") < order.index("vkg")
