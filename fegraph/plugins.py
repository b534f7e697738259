"""`python -m fegraph.plugins`, which is `fegraph plugins`."""

import sys

from fegraph.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["plugins", *sys.argv[1:]]))
