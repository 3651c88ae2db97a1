"""The training methods, a folder each. Their options import no JAX."""
