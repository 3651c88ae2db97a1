"""Games as people write them: move lists, SGF, PGN and PDN."""
