"""`fegraph plugins`: what is installed, and what is broken."""

from fegraph.cli.main import run_module
from fegraph.running.command import Command


def listing() -> str:
    from fegraph.output.tables import render
    from fegraph.studies.inventory import inventory

    return render(inventory())


COMMAND = Command(name="plugins", summary="The installed plugins.", listing=listing)

if __name__ == "__main__":
    run_module(COMMAND)
