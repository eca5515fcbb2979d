"""`python -m mlsim` is the `mlsim` command."""

import sys

from mlsim._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
