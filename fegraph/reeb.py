"""`python -m fegraph.reeb`, which is `fegraph reeb`."""

import sys

from fegraph.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["reeb", *sys.argv[1:]]))
