"""Spatial patterns and tuples of cells: matching them, and finding new ones."""
