"""A compilation that never ends by itself, however fast the compiler is.

`python -m tests.support.endless` is the command `vkg`, in which a query that selects ?endless has one.
"""

import sys
import threading

from vkg import limits
from vkg.compiler.pipeline import Pipeline

QUERY = "SELECT ?endless { ?endless ?p ?o }"


class Endless:
    def __init__(self, depth=0):
        self.depth = depth
        self.begun, self.ended = threading.Event(), threading.Event()

    def spin(self, *_, **__):
        self._descend(self.depth)

    def _descend(self, levels):
        if levels:
            return self._descend(levels - 1)
        self.begun.set()
        try:
            while True:
                limits.checkpoint()
        finally:
            self.ended.set()

    def rewrite(self):
        """Gives a stand-in for `Pipeline.rewrite`."""
        usual = Pipeline.rewrite

        def rewrite(pipeline, query):
            if any(variable.name == "endless" for variable in query.solutions.variables):
                self.spin()
            return usual(pipeline, query)

        return rewrite


if __name__ == "__main__":
    from vkg.cli import main

    Pipeline.rewrite = Endless().rewrite()
    sys.exit(main())
