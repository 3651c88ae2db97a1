"""A game or network of the user's, named on the command line as `FILE.py:NAME` or `MODULE:NAME`.

Only what the user typed comes here. A name from a stored file must never be imported.
"""

import contextlib
import functools
import importlib
import importlib.util
import inspect
import reprlib
import sys
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from jexit.errors import InputError, suggest
from jexit_envs import Game


def import_game(source: str, name: str) -> Game:
    """`name` is a game, a class of games, or a function of no arguments that makes one."""
    found = import_member(source, name, "game", _is_game)
    if callable(found) and not isinstance(found, Game):
        with _as_one_line(f"cannot make a game by {name}() of {source}"):
            found = found()
    if not isinstance(found, Game):
        raise InputError(f"{source}:{name} gives {reprlib.repr(found)}, which is no jexit.Game")
    try:
        hash(found)
    except TypeError as error:
        raise InputError(
            f"{source}:{name} must be a frozen dataclass whose fields can be hashed ({error})"
        ) from None
    return found


def import_network(source: str, name: str, game: Game, seed: int) -> Any:
    """`name` is a Flax module or a trainer, or a class or function that makes one.

    That is given the arguments `game` and `rngs`, if it has them.
    """
    from flax import nnx

    from jexit.policies.networks.flax_modules import Module

    def is_network(value: Any) -> bool:
        return issubclass(value, Module) if isinstance(value, type) else isinstance(value, Module)

    found = import_member(
        source, name, "Flax module", is_network, sys.modules.get(type(game).__module__)
    )
    if callable(found) and not isinstance(found, Module):
        problem = f"cannot make a module by {name} of {source}, which may take `game` and `rngs`"
        with _as_one_line(problem):
            offered = {"game": game, "rngs": nnx.Rngs(seed)}
            # NNX's classes hide their own signature.
            maker = found.__init__ if inspect.isclass(found) else found
            taken = inspect.signature(maker).parameters
            found = found(**{word: value for word, value in offered.items() if word in taken})
    if not (isinstance(found, Module) or hasattr(found, "policy_names")):
        raise InputError(f"{source}:{name} gives {reprlib.repr(found)}, which is no Flax module")
    return found


def import_member(
    source: str, name: str, kind: str, is_kind: Callable[[Any], bool], known: Any = None
) -> Any:
    """`known` is a Python module that this command has run already, and must not run again."""
    is_file = source.lower().endswith(".py")
    if not is_file and not all(part.isidentifier() for part in source.split(".")):
        raise InputError(f"{source!r} is neither a file that ends in .py nor a module's name")
    with _as_one_line(f"cannot import {source}"):
        path = Path(source).expanduser()
        if not is_file:
            module = _import_module(source)
        elif Path(getattr(known, "__file__", None) or "").resolve() == path.resolve():
            module = known
        else:
            module = _run_file(path)
    try:
        return functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        problem = f"{source} has no {name!r}" if name else f"name a {kind}, as {source}:NAME"
        choices = [word for word, value in vars(module).items() if is_kind(value)]
        advice = suggest(name, choices) if choices else f"it defines no {kind}"
        raise InputError(f"{problem}: {advice}") from None


def _import_module(name: str) -> ModuleType:
    _make_importable(Path.cwd())
    return importlib.import_module(name)


def _run_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"{path} does not exist")
    _make_importable(path.resolve().parent)
    # Under a name of its own, since the file may be called `random.py` or `chess.py`.
    spec = importlib.util.spec_from_file_location(f"_jexit_game_{path.stem}", path)
    if spec is None or spec.loader is None:
        raise InputError(f"{path} must end in .py, in small letters")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _make_importable(folder: Path) -> None:
    """Last on the path, so that no file there hides a library."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()


def _is_game(value: Any) -> bool:
    if isinstance(value, type):
        return issubclass(value, Game) and not value.__abstractmethods__
    return isinstance(value, Game)


@contextlib.contextmanager
def _as_one_line(problem: str) -> Iterator[None]:
    """Run the user's code. What it prints stays out of the command's own output."""
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        ours = __file__, importlib.__file__
        theirs = [f for f in frames if f.filename not in ours and not f.filename.startswith("<")]
        place = f" ({Path(theirs[0].filename).name}, line {theirs[0].lineno})" if theirs else ""
        raise InputError(f"{problem}: {type(error).__name__}: {error}{place}") from None
