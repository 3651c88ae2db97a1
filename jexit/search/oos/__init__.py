"""Online Outcome Sampling, for games of hidden information."""
