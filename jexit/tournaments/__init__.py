"""Round robins between agents, stored as they go."""
