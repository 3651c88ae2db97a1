"""Agents, and the means to compare them."""
