"""What a program can use of jexit, one line each. Run it at a release to print that release's list.

A line is a name, a name with its parameters, or a command with one flag. In parameters, `=` marks
one that may be left out, and those after `*` are keywords.
"""

import contextlib
import dataclasses
import inspect
import io
import re
import types
import typing

import jexit
from jexit.cli.main import COMMANDS, main

TRAINERS = dict.fromkeys(("ExIt", "AlphaZero", "AlphaGo", "Balance"), "hex_3")
TRAINERS["ExItOOS"] = "kuhn_poker"


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("jexit")


def parameters(thing):
    words = []
    for each in inspect.signature(thing).parameters.values():
        if each.kind is each.VAR_KEYWORD:
            words.append("**")
        elif each.kind is each.VAR_POSITIONAL:
            words += ["...", "*"]
        elif each.name != "self":
            words += ["*"] * (each.kind is each.KEYWORD_ONLY and "*" not in words)
            words.append(each.name + "=" * (each.default is not each.empty))
    return f"({', '.join(words)})"


def describe(name, thing):
    """The thing and its members; and those of its result, if that is a class with no name here."""
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    yield name + (parameters(thing) if callable(thing) and is_ours(thing) and not is_error else "")
    if inspect.isclass(thing):
        yield from members(name, thing)
    elif inspect.isfunction(thing):
        result = typing.get_type_hints(thing).get("return")
        if isinstance(result, types.UnionType):  # the first is what a plain call gives
            result = typing.get_args(result)[0]
        if inspect.isclass(result) and is_ours(result) and result.__name__ not in jexit.__all__:
            yield from members(f"{name}->", result)


def members(name, kind):
    declared = (
        {field.name for field in dataclasses.fields(kind)}
        if dataclasses.is_dataclass(kind)
        else set()
    )
    ours = [base for base in kind.__mro__ if is_ours(base)]
    for member in {member for base in ours for member in vars(base)} | declared:
        if not member.startswith("_"):
            found = None if member in declared else getattr(kind, member)
            is_method = inspect.isroutine(found) and callable(found)
            yield f"{name}.{member}".replace("->.", "->") + (parameters(found) if is_method else "")


def flags(*words):
    with contextlib.redirect_stdout(io.StringIO()) as shown, contextlib.suppress(SystemExit):
        main([*words, "--help"])
    lines = re.findall(r"^  (?:-h, )?(--\S+(?: --\S+)?|[A-Z_]+\b)", shown.getvalue(), re.MULTILINE)
    return [f"jexit {' '.join(words)} {flag}" for line in lines for flag in re.split(", ", line)]


def surface():
    lines = {line for name in jexit.__all__ for line in describe(name, getattr(jexit, name))}
    for name, game in TRAINERS.items():
        trainer = getattr(jexit, name)(jexit.make(game))
        lines |= {f"{name}.{member}" for member in vars(trainer) if not member.startswith("_")}
    lines |= {line for command in COMMANDS for line in (f"jexit {command}", *flags(command))}
    for method in "exit", "alphazero", "alphago", "exit-oos", "balance":
        lines |= set(flags("train", "--method", method))
    return sorted(lines | {f"make {game}" for game in jexit.games()})


if __name__ == "__main__":
    print(*surface(), sep="\n")
