"""`jexit`: find the command, run it, and turn a user's mistake into one line and status 2."""

import contextlib
import dataclasses
import os
import sys
from collections.abc import Sequence
from typing import Any

from jexit.cli.analyse import Analyse
from jexit.cli.arguments import Parser, add_field, describe, flag, suggest_flag
from jexit.cli.bench import Bench
from jexit.cli.explain import Explain
from jexit.cli.exploit import Exploit
from jexit.cli.games import Games
from jexit.cli.gtp import Gtp
from jexit.cli.match import Match, Tournament
from jexit.cli.out_of_memory import describe_shortage, is_out_of_memory
from jexit.cli.play import Play
from jexit.cli.rank import Rank
from jexit.cli.report import Report
from jexit.cli.signals import endings_as_interrupts
from jexit.cli.study import Study
from jexit.cli.train import Train, add_method_options
from jexit.errors import HostLost, InputError, suggest

_CLASSES = (
    *(Games, Train, Study, Match, Tournament, Rank, Exploit),
    *(Analyse, Explain, Play, Gtp, Report, Bench),
)
_ALIASES = {"analyze": "analyse"}
COMMANDS: dict[str, Any] = {command.__name__.lower(): command for command in _CLASSES}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        if words and words[0] not in ("-h", "--help"):
            _run(_ALIASES.get(words[0], words[0]), words[1:])
        else:
            print(_overview())
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, OSError) as error:
        print(f"jexit: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return 2
    except HostLost as error:
        print(f"jexit: {error}", file=sys.stderr, flush=True)
        os._exit(1)  # an orderly exit would wait for the lost host
    except KeyboardInterrupt:
        way = {"train": "--resume", "tournament": "--resume", "study": "the same command"}
        advice = f"; {way[words[0]]} goes on from what was saved" if words[0] in way else ""
        print(f"jexit: interrupted{advice}", file=sys.stderr)
        return 130
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        print(f"jexit: {describe_shortage(error, words[0])}", file=sys.stderr)
        return 2
    return 0


def _overview() -> str:
    lines = [f"  {name:<12}{command.__doc__}" for name, command in COMMANDS.items()]
    heading = "usage: jexit COMMAND ...\n\nLearn game policies from search.\n"
    return "\n".join([heading, *lines, "\n`jexit COMMAND --help` lists a command's options."])


def _run(name: str, words: list[str]) -> None:
    if name not in COMMANDS:
        raise InputError(f"unknown command {name!r}: {suggest(name, COMMANDS)}")
    command = COMMANDS[name]
    parser = Parser(prog=f"jexit {name}", description=command.__doc__)
    fields = dataclasses.fields(command)
    for field in fields:
        add_field(parser, field, describe(field))
    flags = [flag(field) for field in fields if field.default is not dataclasses.MISSING]
    flags += add_method_options(parser, words) if command is Train else []

    parsed, unknown = parser.parse_known_intermixed_args(words)
    if unknown and unknown[0].startswith("-") and flags:
        raise InputError(f"unknown option {unknown[0]}: {suggest_flag(unknown[0], flags)}")
    if unknown:
        parser.error(f"unexpected argument {unknown[0]!r}")
    values = vars(parsed)
    own = {field.name: values.pop(field.name) for field in fields if field.name in values}
    # An outside engine would outlive a jexit that a signal ended at once.
    starts_engine = any(word.lower().startswith("gtp:") for word in words)
    with endings_as_interrupts() if starts_engine else contextlib.nullcontext():
        command(**own).run(**values)
