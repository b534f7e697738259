"""`python -m fegraph.compare`, which is `fegraph compare`."""

import sys

from fegraph.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["compare", *sys.argv[1:]]))
