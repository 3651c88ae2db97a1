"""Settings for all tests. They are environment variables, so that child processes have them too."""

import os
import tempfile
from importlib.metadata import version

import pytest

_cache = tempfile.TemporaryDirectory()

os.environ["JAX_PLATFORMS"] = "cpu"
os.environ["JAX_NUM_CPU_DEVICES"] = "2"
os.environ["JAX_NUMPY_RANK_PROMOTION"] = "raise"
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", _cache.name)
os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.05"
# XLA's older code generator compiles in half the time. The README's run and the tour use the newer.
if version("jaxlib").startswith("0.10."):  # a flag that XLA does not know is fatal
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")


# For the module, so that its fixtures are compiled as its tests are, and round alike.
@pytest.fixture(autouse=True, scope="module")
def _compile_quickly(request):
    """Most tests spend their time compiling. Those of the games and of OOS spend it computing."""
    import jax

    quick = not {"envs", "oos"} & set(request.path.parts[-3:-1])
    os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = str(int(quick))
    jax.config.update("jax_disable_most_optimizations", quick)


@pytest.fixture(autouse=True)
def _small_desks(monkeypatch):
    """Clearing a desk of the usual size would take longer than most of these matches do."""
    monkeypatch.setattr("jexit.matches.desks.DESK_BYTES", 2**24)


@pytest.fixture
def compiled_for(monkeypatch):
    """Call it with `gpu` or `tpu`, and the CPU runs the code that such a device would."""
    import jax

    def choose(platform):
        monkeypatch.setattr(jax, "default_backend", lambda: platform)
        jax.clear_caches()

    yield choose
    jax.clear_caches()


@pytest.fixture
def jexit_says(capsys, monkeypatch, tmp_path):
    """Run a command in a scratch folder, and return its status, output and errors."""
    from jexit.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def refused(jexit_says):
    """Run a command that must fail as a user's mistake, and return its one line."""

    def run(*words):
        status, output, errors = jexit_says(*words)
        assert (status, output, errors.count("\n")) == (2, "", 1)
        return errors

    return run
