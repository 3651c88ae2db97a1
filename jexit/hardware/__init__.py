"""Devices, their memory, and what suits each kind."""
