"""Games between two agents, at equal simulations or equal time."""
