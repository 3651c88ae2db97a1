"""`jexit match` and `jexit tournament`."""

import json
import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jexit.cli.backend import GAME_HELP, MODULES_HELP, open_game, open_modules, start_jax
from jexit.cli.rank import print_ranking
from jexit.errors import InputError, require_count
from jexit.methods.config import MAX_SEED
from jexit.options import Options, argument, option
from jexit.ratings.returns import has_size, lead

if TYPE_CHECKING:
    from jexit.matches.match import MatchResult

AGENT_HELP = (
    "random, uct, grave, flat, flat-ucb, oos, pretrained[:POLICY], FILE.json[:POLICY], a run as "
    "FOLDER[@CHECKPOINT][:POLICY], or in Go and Hex an outside engine as gtp:COMMAND."
)
_MOST_SIMULATIONS = 2**21


@dataclass(frozen=True, kw_only=True)
class _Contest(Options):
    game: str = argument(GAME_HELP)
    games: int = option(100, "Games between two agents, seats alternating.", 1, 10**7)
    simulations: str | None = option(
        None,
        "For each move of a search; by default 400, or 10,000 with hidden information. N:N gives "
        "each agent its own, with 0 for one that does not search.",
    )
    ms_per_move: float | None = option(
        None,
        "Equal time: give each search the simulations that take this long on this machine.",
        0.001,
        10**6,
    )
    opening_moves: int | None = option(
        None, "Random moves that start a game; by default 2, or 0 in games with chance.", 0, 1000
    )
    parallel_games: int | None = option(None, "The most games at a time.", 1, 2**20)
    seed: int = option(0, "The seed of every random choice.", 0, MAX_SEED)
    module: str | None = option(None, MODULES_HELP)

    def _budgets(self, agents: int) -> list[int | None]:
        """Each agent's simulations, or None where they are left to it."""
        if self.simulations is None:
            return [None] * agents
        if self.ms_per_move is not None:
            raise InputError("give --simulations or --ms-per-move, not both")
        words = self.simulations.split(":")
        if len(words) not in (1, agents):
            raise InputError(f"--simulations has {len(words)} budgets for {agents} agents")
        budgets: list[Any] = [_whole_number(word) for word in words]
        for budget in budgets:
            if budget != 0 or len(words) == 1:
                require_count("simulations", budget, _MOST_SIMULATIONS)
        return [budget or None for budget in budgets] * (agents // len(words))


def _whole_number(word: str) -> int | str:
    return int(word) if re.fullmatch(r"\s*[+-]?\d(_?\d){0,17}\s*", word) else word


@dataclass(frozen=True, kw_only=True)
class Match(_Contest):
    """Play two agents against each other."""

    first: str = argument(AGENT_HELP)
    second: str = argument("Its opponent.")
    out: Path | None = option(None, "Save the games as a move list in this new file.")
    json: bool = option(False, "Print one JSON object.")

    def run(self) -> None:
        budgets, names = self._budgets(2), (self.first, self.second)
        start_jax()
        game = open_game(self.game)
        import jax

        from jexit.agents.faults import blame
        from jexit.cli.terminal_game import require_new_file
        from jexit.matches.batches import num_lanes
        from jexit.matches.match import match
        from jexit.progress import progress_bar
        from jexit.records.move_lists import require_writable, write_games
        from jexit.runs.agent_names import make_agent

        if self.out is not None:
            require_new_file(self.out)
            require_writable(game, self.out)
        entries = zip(names, budgets, open_modules(self.module, game, 2), strict=True)
        first, second = (make_agent(game, name, n, module=own) for name, n, own in entries)
        with progress_bar("match", shown=True) as bar, blame(*names):
            result = match(
                first,
                second,
                jax.random.key(self.seed),
                self.games,
                ms_per_move=self.ms_per_move,
                opening_moves=self.opening_moves,
                parallel_games=self.parallel_games,
                on_progress=lambda done: bar.count_games(done, self.games),
            )
        lines, summary = self._describe(result, game.max_moves), result.summary()
        if self.ms_per_move is not None:
            lanes = num_lanes(self.games, self.parallel_games)
            summary |= {"parallel_games": lanes, "repeat": self._command(result)}
            lines += [self._describe_time(result, lanes), f"To repeat: {summary['repeat']}"]
        print(json.dumps(summary) if self.json else "\n".join(lines), flush=True)
        if self.out is not None:
            seats = f"{game.id}: {self.first} has the first seat in games 1, 3, 5, …"
            comment = "\n".join([seats, *lines])
            write_games(game, self.out, result.moves, comment, outcomes=result.outcomes)

    def _describe(self, result: "MatchResult", cap: int) -> list[str]:
        summary = result.summary()
        low, high = summary["interval"]
        rate, ends = f"scores {result.win_rate:.1%}", f"(95% interval {low:.1%} to {high:.1%})"
        record = "{wins} won, {draws} drawn, {losses} lost".format(**summary)
        if has_size(summary):
            gain = f"{self.first} has a {lead(summary)} against {self.second}"
            score = f"{gain}. By games won it {rate} {ends}: {record}."
        else:
            gain = f"mean return {summary['mean_return']:+.3f}"
            score = f"{self.first} {rate} against {self.second} {ends}: {record}, {gain}."
        capped = f"The cap of {cap:,} moves ended {result.capped:,} of the games as draws."
        return [score, capped] if result.capped else [score]

    def _describe_time(self, result: "MatchResult", lanes: int) -> str:
        sides = zip((self.first, self.second), result.simulations, result.measured_ms, strict=True)
        parts = [
            f"{name} had "
            + (f"{budget:,} simulations" if budget else "no budget to set")
            + (f" (it took {ms:g} ms)" if ms else "")
            for name, budget, ms in sides
        ]
        heading = f"At {self.ms_per_move:g} ms a move, with {lanes:,} games side by side"
        return f"{heading}, {' and '.join(parts)}."

    def _command(self, result: "MatchResult") -> str:
        """The command that plays the same games, with no clock."""
        words = ["jexit", "match", self.game, self.first, self.second]
        flags = {
            "simulations": ":".join(str(budget or 0) for budget in result.simulations),
            "games": self.games,
            "opening-moves": self.opening_moves,
            "parallel-games": self.parallel_games,
            "seed": self.seed,
            "module": self.module,
        }
        for name, value in flags.items():
            words += [] if value is None else [f"--{name}", str(value)]
        return shlex.join(words)


@dataclass(frozen=True, kw_only=True)
class Tournament(_Contest):
    """Play a round robin, save every game as CSV, and rank the agents."""

    agents: tuple[str, ...] = argument(f"{AGENT_HELP} FOLDER@all enters every checkpoint.")
    out: Path | None = option(None, "A CSV file or a folder; by default runs/GAME-tournament.")
    resume: bool = option(False, "Play only the pairings that the results lack.")

    def run(self) -> None:
        start_jax()
        game = open_game(self.game)
        from jexit.ratings.ranking import rank
        from jexit.runs.agent_names import expand_checkpoints, make_agent, needs_own_code
        from jexit.tournaments.tournament import results_path, tournament

        given = zip(self.agents, open_modules(self.module, game, len(self.agents)), strict=True)
        entries = [(each, own) for name, own in given for each in expand_checkpoints(game, name)]
        names = [name for name, _ in entries]
        budgets = self._budgets(max(len(names), 1))
        by_agent = {name: budget for name, budget in zip(names, budgets, strict=False) if budget}
        agents: dict[str, Any] = {
            name: make_agent(game, name, budget, module=own) if needs_own_code(name, own) else name
            for (name, own), budget in zip(entries, budgets, strict=False)
        }
        path = results_path(self.out or Path("runs", f"{game.id}-tournament"))
        results = tournament(
            game,
            agents if len(agents) == len(names) else names,  # it refuses a name given twice
            path,
            games=self.games,
            simulations=by_agent if ":" in (self.simulations or "") else budgets[0],
            ms_per_move=self.ms_per_move,
            opening_moves=self.opening_moves,
            parallel_games=self.parallel_games,
            seed=self.seed,
            resume=self.resume,
        )
        for note in results.notes:
            print(note)
        print_ranking(rank(results))
        print(f"Results: {path}", f"Report: {path.with_suffix('.html')}", sep="\n")
