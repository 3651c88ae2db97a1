"""What a run learns from beside its own search: weights to start from, a teacher, or data.

run.json keeps the name and a digest of each, so that resuming notices another in its place.
"""

import contextlib
import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jexit.agents.host import HostAgent
from jexit.agents.policy_files import pretrained_files
from jexit.errors import InputError
from jexit.learning.data import Data, Lesson, as_data, replayed
from jexit.learning.experience import Experience
from jexit.matches.equal_time import budget_of
from jexit.methods.registry import TAKING
from jexit.methods.starts import PatternStart
from jexit.methods.teachers import as_expert, lessons_of, options_for
from jexit.methods.trainer import Trainer
from jexit.progress import progress_bar
from jexit.records.move_lists import read_games
from jexit.runs import start
from jexit.runs.agent_names import RunName, make_agent, parse_run_name
from jexit.runs.folder import RunFolder
from jexit.runs.load import Run, load
from jexit.runs.options import names_a_program
from jexit.runs.plan import Plan, make_trainer
from jexit.runs.programs import digest_of
from jexit_envs.core.game import Game, first_positions

_FILE = re.compile(r"(pretrained|.*\.json)(?::(\w+))?", re.IGNORECASE | re.DOTALL)
_HOST_GAMES = 100  # that a teacher outside JAX plays, unless `games` is given


class Beginning(NamedTuple):
    """The arrays that a run's first state gets."""

    weights: tuple[Any, Any] | None = None  # the module's variables, and a value's tuples
    data: Data | None = None

    def applied(self, trainer: Any, state: Any) -> Any:
        state = trainer.with_weights(state, *self.weights) if self.weights else state
        return trainer.with_data(state, self.data) if self.data else state


class Sources:
    """Opened in three stages, since they choose options and also depend on them.

    `records` is what run.json has of each: `name`, by which it can be opened again, or None;
    `digest`; `notes` for the user; and `played`, whether it is or gave stored positions.
    """

    def __init__(
        self, game: Game, given: Mapping[str, Any], method: str | None, parts: Mapping[str, Any]
    ) -> None:
        if "teacher" in given and "data" in given:
            raise InputError("give `teacher` or `data`, not both: a run learns from one")
        for kind in given.keys() - {"start_from"} if "expert" in parts else ():
            raise InputError(f"`{kind}` takes the place of an `expert`: give only one")
        if method is not None:
            _require_taken(given, method)
        self._game, self._given, self._parts = game, dict(given), dict(parts)
        self.records: dict[str, dict[str, Any]] = {}
        self.beginning, self.method = Beginning(), method
        if "start_from" in given:
            self._open_start(given["start_from"])

    def defaults(self, plan: Plan, options: Mapping[str, Any], progress: bool) -> dict[str, Any]:
        """Open the rest, by a `plan` of the user's `options` alone. The options that suit all."""
        game, given, wanted = self._game, self._given, dict[str, Any]()
        _require_taken(given, plan.method)
        if "start_from" in given:
            with self._blaming_start():
                wanted |= self._start.defaults(game, plan.config)
        if "teacher" in given:
            teacher = self._open_teacher(given["teacher"], plan.config["simulations"])
            if isinstance(teacher, HostAgent):
                count = options.get("games", _HOST_GAMES)
                self._learn("teacher", _ask(teacher, plan.config["seed"], count, progress))
            else:
                self._parts["expert"] = as_expert(teacher)
                wanted |= options_for(teacher)
        if "data" in given:
            self._open_data(given["data"])
        if data := self.beginning.data:
            if plan.config["cee"]:
                raise InputError("`cee` steers self-play, and a run on stored games has none")
            wanted["buffer_size"] = int(data.buffers.size.max())
            wanted |= {"games": data.games} if data.games > plan.config["games"] else {}
        return {name: value for name, value in wanted.items() if name in plan.config}

    def trainer(self, plan: Plan, stored: Mapping[str, Any]) -> Trainer:
        """`stored` are the records of a run that is resumed."""
        trainer: Any = make_trainer(self._game, plan, self._parts)
        if "start_from" in self._given:
            with self._blaming_start():
                variables, value, carried, left = self._start.carry(trainer)
            self.beginning = self.beginning._replace(weights=(variables, value))
            left += [f"its other policies, {', '.join(self._others)}"] * bool(self._others)
            self.records["start_from"]["notes"] = [
                f"Carried over from {self._start_name}: {'; '.join(carried)}.",
                f"Left behind: {'; '.join(left) or 'nothing'}.",
            ]
        self.records |= stored
        plays = not any(record["played"] for record in self.records.values())
        return trainer if plays else trainer.without_self_play()

    def require_same(self, folder: Path, stored: Mapping[str, Any]) -> None:
        for kind, record in self.records.items():
            if record["digest"] != stored[kind]["digest"]:
                raise InputError(
                    f"the `{kind}` of {folder} was {stored[kind]['name'] or 'given in Python'}, "
                    "and is not the same now: give it as it was, or start another run"
                )

    def _open_start(self, source: Any) -> None:
        if not isinstance(source, Run | str | os.PathLike):
            raise InputError(
                f"`start_from` must be a run, its folder or a policy file, not {source!r:.80}"
            )
        run = source if isinstance(source, Run) else None
        self._start_name = os.fspath(source.folder if isinstance(source, Run) else source)
        with self._blaming_start():
            if run is None and (file := _FILE.fullmatch(self._start_name)):
                self._open_file(file[1], file[2] and file[2].lower())
            else:
                self._open_run(run)
        self.method = self.method or self._start.method

    def _open_file(self, file: str, policy: str | None) -> None:
        path, name = Path(file), self._start_name
        if file.lower() == "pretrained":
            by_method = None if self.method is None else self.method != PatternStart.method
            path = start.shipped_file(self._game, policy == "net" if policy else by_method)
            self._start_name += f" ({path.stem})"
        self._start, self._others = start.start_of_file(path, self._game, policy)
        self._note("start_from", name, _digest([path.read_bytes(), str(policy)]))

    def _open_run(self, run: Run | None) -> None:
        name, digest = _pinned(self._start_name)
        run = run or start.open_run(name.folder, self._game, self._parts.get("module"))
        self._start, self._others = start.start_of_run(run, int(name.checkpoint or 0), name.policy)
        self._note("start_from", str(name), digest)

    @contextlib.contextmanager
    def _blaming_start(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"cannot start from {self._start_name}: {error}") from error

    def _open_teacher(self, teacher: Any, simulations: int) -> Any:
        game, name, digest = self._game, None, ""
        if isinstance(teacher, Run):
            pinned, digest = _pinned(str(teacher.folder))
            name, teacher = str(pinned), teacher.agent(simulations=simulations)
        elif isinstance(teacher, str | os.PathLike):
            name = os.fspath(teacher)
            teacher = make_agent(game, name, simulations, module=self._parts.get("module"))
            name, digest = _identity(game, name)
        if not (hasattr(teacher, "act") or isinstance(teacher, HostAgent)):
            raise InputError(f"`teacher` must be an agent or its name, not {teacher!r:.80}")
        if teacher.game != game:
            raise InputError(f"the teacher plays {teacher.game.id}, not {game.id}")
        if name is None and not isinstance(teacher, HostAgent):  # it is known by its program
            advise = jax.jit(lambda key: as_expert(teacher)(key, first_positions(game, 1), None))
            digest = digest_of(advise.lower(jax.random.key(0)))
        budget = f" at {count:,} simulations" if (count := budget_of(teacher)) else ""
        called = name or f"a {type(teacher).__name__}"
        self._note("teacher", name, digest, f"It learns from {called}{budget}.")
        return teacher

    def _open_data(self, data: Any) -> None:
        if not isinstance(data, Experience | str | os.PathLike):
            raise InputError(
                f"`data` must be an Experience or a file of games, not a {type(data).__name__}"
            )
        self._note("data", None if isinstance(data, Experience) else os.fspath(data), "")
        if not isinstance(data, Experience):
            data = [Lesson(actions, actions) for actions in read_games(self._game, data)]
        self._learn("data", data)

    def _learn(self, kind: str, given: Experience | list[Lesson]) -> None:
        record, unfinished = self.records[kind], 0
        if not isinstance(given, Experience):
            given, unfinished = replayed(self._game, given)
        data = as_data(self._game, given)
        self.beginning = self.beginning._replace(data=data)
        digest = _digest(map(np.ndarray.tobytes, jax.tree.leaves(data.buffers)))
        source = f" from {record['name']}" if record["name"] else ""
        notes = [f"It learns {data.buffers.size.sum():,} positions{source}, with no self-play."]
        if unfinished and kind == "data":
            notes.append(f"{unfinished:,} of their games stop before the end, and count as draws.")
        record |= {"digest": digest, "notes": notes, "played": True}

    def _note(self, kind: str, name: str | None, digest: str, *notes: str) -> None:
        self.records[kind] = {"name": name, "digest": digest, "notes": [*notes], "played": False}


def to_open_again(
    folder: Path, stored: Mapping[str, Any], given: Mapping[str, Any], has_checkpoint: bool
) -> dict[str, Any]:
    """For resuming: those `given`, and those `stored` that a checkpoint cannot stand in for."""
    for kind in given.keys() - stored.keys():
        raise InputError(f"{folder} was started with no `{kind}`, and resuming cannot add one")
    wanted = dict(given)
    for kind, record in stored.items():
        name, source = record["name"], given.get(kind)
        if has_checkpoint and (record["played"] or kind == "start_from"):
            is_host = isinstance(source, HostAgent) or (names_a_program(source) and source == name)
            if is_host and kind == "teacher":
                del wanted[kind]  # its games are stored, and it might not play the same again
        elif source is None:
            if name is None or names_a_program(name):
                raise InputError(f"to resume {folder}, give its `{kind}` again")
            wanted[kind] = name
    return wanted


def _require_taken(kinds: Iterable[str], method: str) -> None:
    for kind in kinds:
        if method not in TAKING[kind]:
            raise InputError(f"{method} takes no `{kind}`; only {', '.join(TAKING[kind])} do")


def _ask(teacher: HostAgent, seed: int, games: int, shown: bool) -> list[Lesson]:
    lessons = []
    with progress_bar("the teacher plays", shown) as bar:
        for lesson in lessons_of(teacher, seed, games):
            lessons.append(lesson)
            bar.count_games(len(lessons), games)
    if not any(lesson.actions for lesson in lessons):
        raise InputError("the teacher resigns every game at once")
    return [lesson for lesson in lessons if lesson.actions]


def _identity(game: Game, name: str) -> tuple[str, str]:
    """An agent's name, in a form that goes on meaning the same, and a digest of what it names."""
    if not names_a_program(name) and (file := _FILE.fullmatch(name)):
        paths = pretrained_files(game) if file[1].lower() == "pretrained" else [Path(file[1])]
        return name, _digest([*map(Path.read_bytes, paths), (file[2] or "").lower()])
    if parse_run_name(name) is None:
        return name, _digest([name.lower()])
    pinned, digest = _pinned(name)
    return str(pinned), digest


def _pinned(name: str) -> tuple[RunName, str]:
    """A run's name with its checkpoint, and a digest of that."""
    parsed = None
    with contextlib.suppress(InputError):
        parsed = parse_run_name(name)
    parsed = parsed or RunName(name)
    if parsed.checkpoint == "all":
        raise InputError("@all is several checkpoints: name one")
    asked = None if parsed.checkpoint is None else int(parsed.checkpoint)
    games = load(parsed.folder).existing(asked)
    policy = parsed.policy and parsed.policy.lower()
    checksums = RunFolder(Path(parsed.folder)).read_record(games)["digests"].get("variables")
    return RunName(parsed.folder, str(games), policy), _digest([str(checksums), str(policy)])


def _digest(parts: Iterable[bytes | str]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.encode(errors="replace") if isinstance(part, str) else part)
    return digest.hexdigest()[:16]
