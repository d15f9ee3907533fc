"""Write api.md from the docstrings."""

import inspect
import re
from functools import cached_property
from pathlib import Path

import reliability as rel
from reliability.results.indices import GLOSSARY

PAGE = Path(__file__).with_name("api.md")


def call(name, thing):
    if not callable(thing) or (
        inspect.isclass(thing) and issubclass(thing, BaseException | rel.Result)
    ):
        return name
    parameters = [
        p.replace(annotation=p.empty)
        for p in inspect.signature(thing).parameters.values()
        if p.name != "self" and not p.name.startswith("_")
    ]
    return name + re.sub(r"<function (\w+) at \w+>", r"\1", str(inspect.Signature(parameters)))


def entry(name, thing, level):
    """Prose stays prose. From its first list, table or example on, a docstring keeps its layout."""
    text = re.sub(r":\w+:`([^`]*)`", r"`\1`", inspect.cleandoc(thing.__doc__ or "")).replace(
        "``", "`"
    )
    parts = text.split("\n\n")
    prose = next((i for i, p in enumerate(parts) if re.search(r"\n( |--)|^==", p)), len(parts))
    rest = "\n\n".join(parts[prose:]).replace(">>> ", "> ")
    yield f"{level} `{call(name, thing)}`"
    yield from filter(None, parts[:prose])
    if rest:
        yield f"```text\n{rest}\n```"
    for member, value in vars(thing).items() if inspect.isclass(thing) else ():
        shown = isinstance(value, property | cached_property | classmethod) or inspect.isfunction(
            value
        )
        if shown and not member.startswith("_") and value.__doc__:
            yield from entry(f"{name}.{member}", getattr(thing, member), "####")


def page():
    members = {name: getattr(rel, name) for name in rel.__all__}
    parts = ["# API reference", "Written from the docstrings by `make_api.py`.", "## reliability"]
    for name, thing in members.items():
        parts += [] if inspect.ismodule(thing) else entry(name, thing, "###")
    for name, module in members.items():
        if inspect.ismodule(module):
            parts.append(f"## reliability.{name}")
            for member in module.__all__:
                parts += entry(member, getattr(module, member), "###")
    rows = [f"| `{name}` | {unit} | {meaning} |" for name, (unit, meaning) in GLOSSARY.items()]
    parts += ["## Indices", "\n".join(["| index | unit | meaning |", "|---|---|---|", *rows])]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
