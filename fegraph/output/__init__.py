"""Results: tables, plots, files, checkpoints and progress."""
