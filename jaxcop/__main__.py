"""`python -m jaxcop`."""

import sys

from jaxcop.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
