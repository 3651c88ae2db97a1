"""A program written against a release keeps working: no name, argument or flag is gone."""

from pathlib import Path

import pytest

from released.surface import surface

RELEASES = sorted(Path(__file__).parent.glob("*.txt"))


def parse(line):
    """The name; the positional parameters in order; all that can be named; those required."""
    name, _, listed = line.removesuffix(")").partition("(")
    words = listed.split(", ") if listed else []
    names = [word.removesuffix("=") for word in words]
    required = {word for word in words if word.isidentifier()}
    return name, names[: names.index("*")] if "*" in names else names, set(names) - {"*"}, required


def still_works(old, new):
    (_, old_order, old_names, old_required), (_, order, names, required) = parse(old), parse(new)
    # Flax adds `parent` and `name` to the end of a module's fields, to be given as keywords.
    unordered = {"**", "parent", "name"} if "parent" in old_names else {"**"}
    old_order = [name for name in old_order if name not in unordered]
    return order[: len(old_order)] == old_order and old_names <= names and required <= old_required


@pytest.fixture(scope="module")
def today():
    return {parse(line)[0]: line for line in surface()}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_of_a_release_is_gone(release, today):
    lines = release.read_text(encoding="utf-8").splitlines()
    assert len(lines) > 500
    assert [line for line in lines if parse(line)[0] not in today] == []
    assert [line for line in lines if not still_works(line, today[parse(line)[0]])] == []


@pytest.mark.parametrize(
    ("new", "works"),
    [
        ("f(a, b=, d=, *, c=, e=)", True),
        ("f(a=, b=, c=)", True),
        ("f(b, a, *, c=)", False),
        ("f(a, b, *, c=)", False),
        ("f(a, *, b=, c=)", False),
        ("f(a, b=)", False),
        ("f(a, b=, *, c=, d)", False),
    ],
)
def test_a_signature_may_only_grow(new, works):
    assert still_works("f(a, b=, *, c=)", new) == works
