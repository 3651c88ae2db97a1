"""Expert Iteration with Online Outcome Sampling."""
