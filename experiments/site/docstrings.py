"""For mkdocstrings: what this source says in ways that griffe does not read by itself."""

import re
from typing import Any

import griffe

_HEADINGS = {"Options": "Keyword Args", "Example": "Examples"}
_COMMENTED_FIELD = re.compile(r"^    (\w+): [^#\n]*# (.*)", re.MULTILINE)


class Docstrings(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        """Our headings under griffe's names, and an entry for each of `first, second: text`."""
        if obj.docstring:
            text = obj.docstring.value
            for ours, theirs in _HEADINGS.items():
                text = text.replace(f"\n{ours}:\n", f"\n{theirs}:\n")
            obj.docstring.value = re.sub(r"\n  (\w+), (\w+)(: .*)", r"\n  \1\3\n  \2\3", text)

    def on_class_instance(self, *, cls: griffe.Class, **_: Any) -> None:
        """The comments beside fields, and the constructors of named tuples and Flax modules."""
        if cls.docstring and (fields := _COMMENTED_FIELD.findall(cls.source)):
            cls.docstring.value += "\n\nAttributes:" + "".join(f"\n  {n}: {t}" for n, t in fields)
        if {"NamedTuple", "nn.Module"} & set(map(str, cls.bases)):
            made = griffe.ExprName("dataclasses.dataclass")
            cls.decorators.append(griffe.Decorator(made, lineno=None, endlineno=None))

    def on_function(self, *, func: griffe.Function, **_: Any) -> None:
        """An overridden method's docstring, and a constant's value where it is a default."""
        if isinstance(func.parent, griffe.Class) and func.name != "__init__":
            bases = [base for base in func.parent.mro() if func.name in base.members]
            found = (each.docstring for each in (func, *(base[func.name] for base in bases)))
            func.docstring = next(filter(None, found), None)
        if func.name == "__init__" and "label" in func.parameters:  # an agent's is not public
            del func.parameters["label"]
        for each in func.parameters:
            if str(each.default).isupper() and str(each.default) in func.module.members:
                each.default = func.module[str(each.default)].value
