"""`python -m eigsource`."""

import sys

from eigsource._cli.main import run

if __name__ == "__main__":
    sys.exit(run())
