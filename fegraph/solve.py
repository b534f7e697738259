"""`python -m fegraph.solve`, which is `fegraph solve`."""

import sys

from fegraph.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["solve", *sys.argv[1:]]))
