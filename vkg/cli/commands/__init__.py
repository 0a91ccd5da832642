"""One module for each command, with SUMMARY, EXAMPLES, add_options(parser) and run(arguments).

`run` may return an exit code. A module imports what is slow only inside `run`.
"""
