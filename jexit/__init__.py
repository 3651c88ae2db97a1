"""Learn game policies from search, in JAX.

The public names are in `__init__.pyi`. They load on first use, so that the command line can print
its help without importing JAX.
"""

import lazy_loader

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name != "__version__"]
