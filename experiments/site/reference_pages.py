"""Write docs/api.md and docs/reference/ from the docstrings and the options' help texts."""

import dataclasses
import inspect
import math
import re
import textwrap
import typing
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import jexit
from jexit.cli.arguments import describe, flag
from jexit.cli.main import COMMANDS
from jexit.options import Options, value_type

DOCS = Path(__file__).parents[2] / "docs"
GENERATED = "<!-- Written by experiments/site/reference_pages.py: edit the docstrings. -->"
PAGES = {
    "games": (
        "The built-in games, and what a game of your own is made from",
        "games make from_pgx CHANCE Game BoardGame HiddenGame BoardState Grid Bitboard read_games "
        "write_games check_game",
    ),
    "search": (
        "Searching a batch of positions",
        "playout mcts SearchResult reroot UCT PUCT GRAVE Edges MctxBridge oos Sampling",
    ),
    "policies": (
        "The modules that learn, and their losses",
        "PatternPolicy ResNet cross_entropy_loss tspg_loss add_offsets centered_rmsprop",
    ),
    "training": (
        "Runs, trainers and their data",
        "train load Run self_play Experience ExIt AlphaZero AlphaGo Balance ExItOOS",
    ),
    "options": (
        "Every option of training, each also a flag of `jexit train`",
        "TrainConfig ExItConfig AlphaZeroConfig AlphaGoConfig BalanceConfig ExItOOSConfig",
    ),
    "matches": (
        "Agents, and how to measure them",
        "make_agent PolicyAgent SearchAgent FlatAgent OOSAgent HostAgent Decision match tournament "
        "rank nash_conv explain InputError",
    ),
}
# What is listed can never be withdrawn, so a class shows only these.
MEMBERS = {
    "Game": "num_actions max_moves init step legal_action_mask current_player is_terminal returns "
    "chance_probs observe legal_actions checked_step action_to_string string_to_action to_text",
    "BoardGame": "grid play setup moves may_pass empty origin displacements",
    "HiddenGame": "infoset_key",
    "BoardState": "next_turn decide",
    "Grid": "single has_run",
    "Bitboard": "any has count",
    "PatternPolicy": "policy",
    "MctxBridge": "root recurrent_fn invalid_actions",
    "Run": "policy agent variables export evaluation metrics",
    "ExIt": "init step grow policy search_options experience memory_needed shardings",
    "ExItConfig": "for_game",
    "OOSAgent": "as_policy",
}
CONSTANTS = {"CHANCE": "The `current_player` when cards are dealt or dice are rolled."}
_SHAPES = (
    "In a shape, B is the positions of a batch, A the game's actions, K the most that are legal at "
    "once, and n a number of samples. Examples assume `import jax, jexit`."
)


def pages() -> Iterator[tuple[Path, str]]:
    index = [
        "# API reference",
        "These are the names of `jexit.__all__`, and `jexit.__version__` is the installed version. "
        "What is neither here nor elsewhere in this manual may change. The "
        "[commands](reference/commands.md) have a page of their own.",
    ]
    for page, (purpose, words) in PAGES.items():
        names = words.split()
        rows = [(f"[`{n}`](reference/{page}.md#{n.lower()})", _summary(n)) for n in names]
        index += [f"## {page.capitalize()}", f"{purpose}.", _table(("Name", "Is"), rows)]
        entries = (part for name in names for part in _entry(name))
        opening = f"{purpose}. {_SHAPES}" if page != "options" else f"{purpose}."
        yield _page(f"reference/{page}.md", [f"# Reference: {page}", opening, *entries])
    yield _page("api.md", index)
    yield _page("reference/commands.md", _commands())


def _page(name: str, blocks: Iterable[str]) -> tuple[Path, str]:
    return DOCS / name, "\n\n".join(filter(None, [*blocks, GENERATED])) + "\n"


def _commands() -> Iterator[str]:
    yield "# Reference: commands"
    yield "Each with its arguments. `jexit train` also takes [a method's options](options.md)."
    for name, command in COMMANDS.items():
        rows = [
            (f"`{f.name.upper() if f.default is dataclasses.MISSING else flag(f)}`", describe(f))
            for f in dataclasses.fields(command)
        ]
        yield from (f"## jexit {name}", command.__doc__, _table(("Argument", "Meaning"), rows))


def _summary(name: str) -> str:
    text = CONSTANTS.get(name) or inspect.getdoc(getattr(jexit, name)) or ""
    return " ".join(text.split("\n\n")[0].split())


def _entry(name: str) -> Iterator[str]:
    yield f"## {name}"
    if name in CONSTANTS:
        yield CONSTANTS[name]
        return
    thing = getattr(jexit, name)
    if inspect.isclass(thing) and issubclass(thing, Options):
        yield from _prose(thing)
        yield _options(thing)
    else:
        if not (inspect.isabstract(thing) or name in ("InputError", "Run")):
            yield f"```py\n{_signature(name, thing)}\n```"
        yield from _prose(thing)
        yield _fields(thing) if inspect.isclass(thing) else ""
    for member in MEMBERS.get(name, "").split():
        yield f"### `{_signature(f'{name}.{member}', getattr(thing, member), width=1000)}`"
        yield from _prose(getattr(thing, member))


def _signature(name: str, thing: Any, width: int = 88) -> str:
    if not callable(thing):
        return name
    own = inspect.signature(thing).parameters.values()
    hidden = {"self", "parent", "label", *["name"] * hasattr(thing, "apply")}  # Flax adds two
    shown = [each.replace(annotation=each.empty) for each in own if each.name not in hidden]
    text = re.sub(r"np\.\w+\((.*?)\)", r"\1", name + str(inspect.Signature(shown)))
    return textwrap.fill(text, width, subsequent_indent="    ", break_on_hyphens=False)


def _prose(thing: Any) -> Iterator[str]:
    """A docstring in Google's style, as Markdown."""
    for block in (inspect.getdoc(thing) or "").split("\n\n"):
        heading, _, body = block.partition(":\n")
        if heading == "Example":
            yield f"```pycon\n{textwrap.dedent(body)}\n```"
        elif heading in ("Args", "Attributes", "Options", "Raises"):
            items = re.findall(r"^  (\w[\w, ]*): (.*(?:\n    .*)*)", body, re.MULTILINE)
            title = {"Args": "Argument", "Raises": "Raises"}.get(heading, heading[:-1])
            yield _table((title, "Meaning"), [(f"`{key}`", text) for key, text in items])
        else:
            yield block


def _fields(kind: type) -> str:
    """The fields of a named tuple or a dataclass, by the comments beside them."""
    found = re.findall(r"^    (\w+): [^#\n]*# (.*)", inspect.getsource(kind), re.MULTILINE)
    own = getattr(kind, "_fields", None) or getattr(kind, "__dataclass_fields__", {})
    return _table(("Field", "Holds"), [(f"`{n}`", text) for n, text in found if n in own])


def _options(kind: type[Options]) -> str:
    """Those that `TrainConfig` does not have in the same form."""

    def row(field: dataclasses.Field[Any]) -> tuple[str, ...]:
        low, high, choices = field.metadata["low"], field.metadata["high"], value_type(field.type)
        allowed = f"{low:,} to {high:,}" if math.isfinite(high) else ""
        if typing.get_origin(choices) is typing.Literal:
            allowed = ", ".join(f"`{choice}`" for choice in typing.get_args(choices))
        return f"`{field.name}`", f"`{field.default}`", allowed, field.metadata["help"]

    shared = [] if kind is jexit.TrainConfig else [*map(row, dataclasses.fields(jexit.TrainConfig))]
    rows = [each for each in map(row, dataclasses.fields(kind)) if each not in shared]
    lead = "It also has the options of [`TrainConfig`](#trainconfig).\n\n" * bool(shared)
    return lead + _table(("Option", "Default", "Values", "Meaning"), rows)


def _table(headings: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(' '.join(cell.split()).replace('|', '∣') for cell in cells)} |"

    lines = [*map(line, rows)]
    return "\n".join([line(headings), "|---" * len(headings) + "|", *lines]) if lines else ""


if __name__ == "__main__":
    for path, text in pages():
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
