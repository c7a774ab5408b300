"""`python -m hotzone.scenarios` is the `hotzone` command, for when that is not on the PATH."""

import sys

from hotzone.scenarios.cli import main

if __name__ == "__main__":
    sys.exit(main())
