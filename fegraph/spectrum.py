"""`python -m fegraph.spectrum`, which is `fegraph spectrum`."""

import sys

from fegraph.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["spectrum", *sys.argv[1:]]))
