"""Ways to apply exp(τA) to a block of paths, and the choice among them."""
