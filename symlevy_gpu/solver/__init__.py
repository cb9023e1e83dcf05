"""From a measure to its exponent to a density: the paper's one grid, and the ladder of small ones."""
