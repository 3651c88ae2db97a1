"""Monte Carlo tree search, for games of perfect information."""
