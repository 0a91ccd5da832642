"""One module for each engine, with a class `Adapter` that extends `tests.backends.adapter.Engine`."""
