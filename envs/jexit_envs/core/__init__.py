"""What games are made of: the interface, bitboards and grids."""
