"""`jexit bench`."""

import json
from dataclasses import dataclass

from jexit.cli.backend import open_game
from jexit.options import Options, argument, option


@dataclass(frozen=True)
class Bench(Options):
    """Measure play-outs and searches a second on one device of this machine."""

    games: tuple[str, ...] = argument("Ids from `jexit games`; by default connect_four and hex_7.")
    parallel_games: int = option(64, "The size of the batch.", 1, 2**20)
    simulations: int = option(
        800, "Of each search. One with patterns or a network gets an eighth.", 1, 2**21
    )
    json: bool = option(False, "Print one JSON object.")

    def run(self) -> None:
        games = [open_game(name) for name in self.games or ("connect_four", "hex_7")]
        import jax

        from jexit.evaluation.speed import (
            random_network,
            random_pattern_policy,
            time_playouts,
            time_search,
        )
        from jexit_envs import BoardGame

        lanes, device, results = self.parallel_games, jax.devices()[0].device_kind, {}
        for game in games:
            timings = {"simulations": time_search(game, lanes, self.simulations)}
            timings["playouts"] = time_playouts(game, lanes)
            if isinstance(game, BoardGame):
                policy, budget = random_pattern_policy(game), max(self.simulations // 8, 1)
                timings["guided_simulations"] = time_search(
                    game, lanes, budget, prior=policy, playout_policy=policy
                )
                timings["network_simulations"] = time_search(
                    game, lanes, budget, network=random_network(game)
                )
            results[game.id] = {name: timing._asdict() for name, timing in timings.items()}
            for name, timing in () if self.json else timings.items():
                print(
                    f"{game.id:<18}{timing.per_second:>12,.0f} {name.replace('_', ' ')} a second "
                    f"({lanes} lanes, {device}, {timing.compile_seconds:.1f} s to compile)",
                    flush=True,
                )
        if self.json:
            print(json.dumps({"device": device, "parallel_games": lanes, "games": results}))
