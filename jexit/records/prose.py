"""Tell a title, a caption or a footer from the moves around it."""

import re

_MOVE = r"""(?:
    (?:[-+]?[a-z][0-9]{1,2}[x:]?)+[a-z]?  # cells
    | [0-9]{1,2}(?:[-–x:][0-9]{1,2})+  # numbered squares, and results
    | [a-g]+ | [-+]?[0-9]+  # columns
    | [kqrbn]?[a-h]?[1-8]?x?[a-h][1-8](?:=[qrbn])?\+? | o-o(?:-o)?  # chess
    | pass | swap\S*
)"""
_FLAGS = re.IGNORECASE | re.VERBOSE
_OF_A_GAME = re.compile(rf"(?:[0-9]+\.+)?(?:{_MOVE}|resigns?|1/2-1/2|\*)?[!?]*", _FLAGS)
# Whatever else is on a line with one of these, to skip it would lose a game.
_SURE_MOVES = re.compile(
    rf"(?:^\s*[0-9]+|(?<!\S)1)\.\s*{_MOVE}(?!\S) | (?<!\S)(?:[a-z][0-9]{{1,2}}){{3}}", _FLAGS
)
_WORD = re.compile(r"[^\W\d_]{3}")
_COMMENT = re.compile(r"\{[^{}]*+\}|[#%].*")


def is_prose(line: str) -> bool:
    """Whether it opens with a word of a language, or at most half of it could be of a game."""
    line = _COMMENT.sub(" ", line[:1000])
    words = line.replace(",", " ").replace(";", " ").split()
    if not words or "{" in line or _SURE_MOVES.search(line):
        return False
    others = [word for word in words if not _OF_A_GAME.fullmatch(word)]
    if not any(map(_WORD.search, others)):  # a rule or a date, but not a mistyped move
        return others == words and not re.search(r"[a-zA-Z]", line)
    opens_with_word = others[0] == words[0] and bool(_WORD.match(words[0]))
    return opens_with_word or 2 * len(others) >= len(words)
