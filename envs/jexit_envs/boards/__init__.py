"""The rules of the board games, one file a game."""
