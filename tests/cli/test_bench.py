"""`jexit bench`, and running out of memory in any command."""

import json

import jax
import jax.numpy as jnp
import pytest

from jexit.cli import bench
from jexit.cli.games import Games
from jexit.cli.speed import Timing
from jexit.errors import InputError

pytestmark = pytest.mark.slow


def allocate_too_much(*_):
    jax.block_until_ready(jnp.zeros((2**25, 2**25)))


def test_one_batch_as_json(jexit_says):
    result = json.loads(
        jexit_says("bench", "kuhn_poker", "--simulations", 8, "--parallel-games", 2, "--json")[1]
    )
    timings = result["games"]["kuhn_poker"]
    assert set(timings) == {"simulations", "playouts"}
    assert {"per_second", "compile_seconds"} <= set(timings["playouts"])
    assert result["sweep"] == {"kuhn_poker": {"2": timings}}
    assert (result["device"], result["parallel_games"]) == ("cpu", 2)
    assert result["versions"]["jax"] == jax.__version__


def test_the_table_has_mctx_beside_our_search(jexit_says):
    status, output, _ = jexit_says("bench", "hex_3", "--simulations", 16, "--parallel-games", 2)
    headings, _, cells = (line.strip("|").split("|") for line in output.splitlines()[-3:])
    row = {name.strip(): cell.replace(",", "") for name, cell in zip(headings, cells, strict=True)}
    ratio = float(row["Network"]) / float(row["mctx"])
    assert status == 0 and float(row["Network / mctx"]) == pytest.approx(ratio, rel=0.02, abs=0.06)
    assert f"jax {jax.__version__}" in output


def test_a_sweep_drops_each_measurement_where_its_memory_or_its_time_ends():
    def refuse():
        raise InputError("too many trees")

    quick, slow = Timing(1.0), Timing(1.0, call_seconds=60)
    measurements = {
        "allocates": lambda lanes: allocate_too_much() if lanes > 64 else quick,
        "checks": lambda lanes: refuse() if lanes > 256 else quick,
        "slow": lambda lanes: slow,
    }
    assert dict(bench.sweep(measurements, (64, 256, 1024, 4096))) == {
        64: {"allocates": quick, "checks": quick, "slow": slow},
        256: {"allocates": None, "checks": quick},
        1024: {"checks": None},
    }
    with pytest.raises(InputError, match="too many trees"):
        list(bench.sweep({"checks": measurements["checks"]}, (1024,)))
    with pytest.raises(ZeroDivisionError):
        list(bench.sweep({"broken": lambda lanes: Timing(1 / (256 - lanes))}, (64, 256)))


@pytest.mark.parametrize("work", [allocate_too_much, lambda _: bytearray(2**60)])
def test_running_out_of_memory_is_one_line(refused, monkeypatch, work):
    monkeypatch.setattr(Games, "run", work)
    assert "the memory ran out" in refused("games")
