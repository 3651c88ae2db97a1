"""Simulation balancing."""
