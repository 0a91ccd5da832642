"""Each command is a module with SUMMARY, EXAMPLES, add_options(parser) and run(arguments).

`run` may return an exit code. A module imports what is slow only inside `run`.
"""
