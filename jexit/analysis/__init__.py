"""What an agent thinks of a position, or of a whole game."""
