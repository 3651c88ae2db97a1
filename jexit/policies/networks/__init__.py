"""Flax networks, and what they see."""
