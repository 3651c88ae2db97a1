"""What is installed."""

import platform
from importlib import metadata

__version__ = metadata.version("jexit")


def versions(*others: str) -> dict[str, str]:
    """Of Python, of the libraries that results depend on, and of those `others` that are there."""
    names = *others, "jax", "jaxlib", "flax", "optax", "orbax-checkpoint", "mctx", "numpy"
    found = {name: own.version for name in names for own in metadata.distributions(name=name)}
    return {"python": platform.python_version()} | found
