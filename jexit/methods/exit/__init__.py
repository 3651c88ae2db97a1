"""Expert Iteration with PUCT."""
