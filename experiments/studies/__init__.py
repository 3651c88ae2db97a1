"""The published experiments, and the strength of the shipped agents."""
