"""The plugins that ship with fegraph. They use its public API only."""
