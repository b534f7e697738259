"""`python -m fegraph COMMAND`."""

import sys

from fegraph.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
