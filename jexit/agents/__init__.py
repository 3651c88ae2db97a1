"""Players: a policy alone, a search, or plain Python."""
