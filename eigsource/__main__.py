"""`python -m eigsource`."""

import sys

from eigsource._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
