"""The kernel hints change no result. They apply on one device, here inside `shard_map`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

import jexit
from jexit.cli.speed import random_pattern_policy
from jexit_envs.xla.fusion import single_kernel
from toy_games import first_positions


def with_an_unused_argument(values, unused):
    return lax.fori_loop(0, 5, lambda _, both: (both[0] + 1, both[1] * 2), (values, unused))[0]


def with_a_scatter(values, places):
    return lax.fori_loop(0, 5, lambda _, sums: sums.at[places.astype(int) % 3].add(1), values)


@pytest.mark.parametrize("loop", [with_an_unused_argument, with_a_scatter])
def test_loops_that_one_kernel_cannot_hold_as_they_are(loop):
    mesh, whole = Mesh(np.array(jax.devices()[:1]), ("x",)), PartitionSpec()
    hinted = jax.shard_map(
        lambda x: single_kernel(loop, x, x + 1), mesh=mesh, in_specs=whole, out_specs=whole
    )
    values = jnp.arange(1000.0)
    np.testing.assert_array_equal(jax.jit(hinted)(values), loop(values, values + 1))


def test_positions_that_xla_shards_by_itself():
    game, key = jexit.make("connect_four"), jax.random.key(0)
    states = first_positions(game, 16)
    split = NamedSharding(Mesh(np.array(jax.devices()), ("x",)), PartitionSpec("x"))
    sharded = jexit.playout(game, key, jax.device_put(states, split))
    np.testing.assert_array_equal(sharded, jexit.playout(game, key, states))


def test_a_guided_search_under_vmap_where_the_hints_apply():
    game, keys = jexit.make("hex_3"), jax.random.split(jax.random.key(0))
    mesh, whole = Mesh(np.array(jax.devices()[:1]), ("x",)), PartitionSpec()
    policy, states = random_pattern_policy(game, count=16), first_positions(game, 2)

    def visits(key):
        return jexit.mcts(game, key, states, 20, playout_policy=policy).visit_counts

    hinted = jax.shard_map(jax.vmap(visits), mesh=mesh, in_specs=whole, out_specs=whole)
    np.testing.assert_array_equal(jax.jit(hinted)(keys)[1], visits(keys[1]))


@pytest.mark.parametrize("rows", [127, 128])
def test_a_large_reduction_of_floats_stays_out_of_a_kernel(rows):
    on_one = jax.shard_map(
        lambda x: single_kernel(lambda x: (x * x).sum(axis=1), x),
        mesh=jax.sharding.Mesh(jax.devices()[:1], "one"),
        in_specs=jax.sharding.PartitionSpec(),
        out_specs=jax.sharding.PartitionSpec(),
        check_vma=False,
    )
    assert jax.jit(on_one)(jnp.ones((rows, 32))).tolist() == [32] * rows
