"""H from measured or computed values: reading files, cleaning and fitting their values, and finding their basins."""
