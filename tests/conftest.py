"""Settings for all tests. They are environment variables, so that child processes have them too."""

import os
import tempfile

_cache = tempfile.TemporaryDirectory()

os.environ["JAX_PLATFORMS"] = "cpu"
os.environ["JAX_NUM_CPU_DEVICES"] = "2"
os.environ["JAX_NUMPY_RANK_PROMOTION"] = "raise"
# The tests spend their time compiling, and many compile the same thing.
os.environ["XLA_FLAGS"] = "--xla_backend_optimization_level=0"
os.environ["JAX_COMPILATION_CACHE_DIR"] = _cache.name
