"""From results to strength: intervals, Elo, alpha-rank and exploitability."""
