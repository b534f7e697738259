"""What is solved: the domain, the equation and its data."""
