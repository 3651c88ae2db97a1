"""Policies: spatial patterns, their discovery, and the Flax modules that score moves."""
