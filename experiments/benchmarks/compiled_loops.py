"""Read the loops of a program out of the text that XLA prints after optimising it."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

_OPERATION = re.compile(
    r"^\s+(?:ROOT )?%?(?P<name>[\w.-]+) = (?P<result>.+?) (?P<kind>[a-z][\w-]*)\((?P<rest>.*)$",
    re.M,
)
_COMPUTATION = re.compile(r"^(?:ENTRY )?%?([\w.-]+) [^\n]*\{\n(.*?)^\}", re.M | re.S)
_BOOKKEEPING = "bitcast constant copy-done get-tuple-element parameter slice-done tuple"
_UPDATES = "scatter", "dynamic-update-slice"


class Operation(NamedTuple):
    name: str
    kind: str
    num_bytes: int  # of its largest result
    callees: list[str]
    text: str  # its operands and attributes


class Loop(NamedTuple):
    source: str  # the JAX functions that it was traced in
    is_open: bool  # its length is unknown, so a GPU asks the host after every round
    operations: list[Operation]  # of one round, without those of inner loops
    inner: list["Loop"]


class Program:
    def __init__(self, text: str) -> None:
        bodies = dict(_COMPUTATION.findall(text))
        self._computations = {
            name: [_operation(found, bodies) for found in _OPERATION.finditer(body)]
            for name, body in bodies.items()
        }
        self.loops = [
            self._loop(operation)
            for operations in self._computations.values()
            for operation in operations
            if operation.kind == "while"
        ]

    def rewrites(self, loop: Loop, num_bytes: int) -> list[Operation]:
        """The operations of a round that write all of an array of at least this size."""
        large = (each for each in loop.operations if each.num_bytes >= num_bytes)
        return [each for each in large if not self._updates_in_place(each)]

    def _loop(self, loop: Operation) -> Loop:
        source, body = (re.search(p, loop.text) for p in ('op_name="(.*?)"', r"body=%?([\w.-]+)"))
        assert body is not None
        operations = list(self._launched(body[1]))
        return Loop(
            source=source[1] if source else "",
            is_open="known_trip_count" not in loop.text,
            operations=[each for each in operations if each.kind != "while"],
            inner=[self._loop(each) for each in operations if each.kind == "while"],
        )

    def _launched(self, computation: str) -> Iterator[Operation]:
        for operation in self._computations[computation]:
            if operation.kind in ("call", "conditional"):
                for callee in operation.callees:
                    yield from self._launched(callee)
            elif operation.kind not in _BOOKKEEPING.split():
                yield operation

    def _updates_in_place(self, operation: Operation) -> bool:
        parts = (part for callee in operation.callees for part in self._computations[callee])
        return operation.kind in _UPDATES or any(map(self._updates_in_place, parts))


def _operation(found: re.Match[str], computations: dict[str, str]) -> Operation:
    sizes = [
        math.prod(int(length) for length in shape.split(",") if length) * int(bits or 8) // 8
        for bits, shape in re.findall(r"(?:pred|[a-z](\d+))\[([\d,]*)\]", found["result"])
    ]
    callees = [name for name in re.findall(r"%([\w.-]+)", found["rest"]) if name in computations]
    return Operation(found["name"], found["kind"], max(sizes, default=0), callees, found["rest"])
