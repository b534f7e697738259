"""`python -m fegraph.convergence`, which is `fegraph convergence`."""

import sys

from fegraph.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["convergence", *sys.argv[1:]]))
