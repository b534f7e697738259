"""`python -m fegraph.ap`, which is `fegraph ap`."""

import sys

from fegraph.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["ap", *sys.argv[1:]]))
