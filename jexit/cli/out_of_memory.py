"""Tell running out of memory from other failures. This imports no JAX."""

import re

# XLA has no class for it. It raises a RuntimeError or a ValueError, in words that vary by back end.
_SIGNS = re.compile(r"RESOURCE_EXHAUSTED|out of memory|OUT_OF_MEMORY|bad_alloc", re.IGNORECASE)
_AMOUNT = re.compile(r"allocat(?:e|ing) (\d+) bytes")
# What a user can lower, by command.
_ADVICE = {
    **dict.fromkeys(
        ("train", "match", "tournament", "bench"), "use fewer simulations or fewer parallel games"
    ),
    **dict.fromkeys(("play", "gtp", "exploit"), "use fewer simulations"),
    "rank": "rank fewer games or agents at a time",
    "report": "report on fewer runs or games at a time",
}


def is_out_of_memory(error: BaseException) -> bool:
    if isinstance(error, RuntimeError | ValueError):
        return bool(_SIGNS.search(str(error)))
    return isinstance(error, MemoryError)


def describe_shortage(error: BaseException, command: str) -> str:
    """One line, where XLA's message can list every buffer."""
    amount = _AMOUNT.search(str(error))
    wanted = f" when {int(amount[1]) / 2**30:,.1f} GiB more were needed" if amount else ""
    return f"the memory ran out{wanted}: {_ADVICE.get(command, 'close other programs')}"
