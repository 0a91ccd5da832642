"""`python -m vkg` is the `vkg` command."""

import sys

from vkg.cli import main

if __name__ == "__main__":
    sys.exit(main())
