"""Losses, importance weights, optimisers and replay buffers."""
