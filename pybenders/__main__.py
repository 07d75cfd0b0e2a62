"""`python -m pybenders`, which is the `pybenders` command."""

import sys

from pybenders._cli import main

if __name__ == "__main__":
    sys.exit(main())
