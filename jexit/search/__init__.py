"""Batched search: the experts of Expert Iteration."""
