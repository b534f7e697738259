"""What every command shares: merging its options, claiming its folder, splitting the ranks, and its Python function."""
