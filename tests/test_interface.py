"""No released name, argument, option, config key or choice is ever taken away.

At a release, ``python -m tests.test_interface`` adds the present ones to released-interface.txt.
"""

import inspect
import typing
from collections import defaultdict
from pathlib import Path

import pydantic
import typer

import anisoinv
from anisoinv.cli.main import build_app
from anisoinv.parameters.bases import BASES, BasisSection
from anisoinv.studies import registry
from anisoinv.studies.methods.base import Method
from anisoinv.studies.methods.choice import METHODS

RECORD = Path(__file__).with_name("released-interface.txt")
CHOICES = {Method: METHODS, BasisSection: BASES}


def arguments(place, function):
    """Those that may be given by position are numbered, as their order must stay too."""
    yield place, "exists"
    for at, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind == each.POSITIONAL_OR_KEYWORD:
            yield place, f"{at}={each.name}"
        elif each.kind == each.KEYWORD_ONLY:
            yield place, each.name


def python_names():
    for name in anisoinv.__all__:
        thing = getattr(anisoinv, name)
        if inspect.isclass(thing) and issubclass(thing, Exception):
            yield name, "exists"
            continue
        yield from arguments(name, thing)
        for member, value in inspect.getmembers(thing) if inspect.isclass(thing) else ():
            if member.startswith("_"):
                continue
            if callable(value):
                yield from arguments(f"{name}.{member}", value)
            else:
                yield name, f".{member}"


def options(place, command):
    yield place, "exists"
    for each in command.params:
        if each.param_type_name == "option":
            yield from ((place, word) for word in each.opts + each.secondary_opts)
    for name, inner in getattr(command, "commands", {}).items():
        yield from options(f"{place} {name}", inner)


def keys(place, kind):
    if typing.get_origin(kind) is typing.Literal:
        yield from ((place, f"={choice}") for choice in typing.get_args(kind))
    elif typing.get_origin(kind) or (inspect.isclass(kind) and kind in CHOICES):
        for inner in typing.get_args(kind) or CHOICES[kind].values():
            yield from keys(place, inner)
    elif inspect.isclass(kind) and issubclass(kind, pydantic.BaseModel):
        for name, field in kind.model_fields.items():
            yield place, field.alias or name
            yield from keys(f"{place}.{field.alias or name}", field.annotation)


def present():
    found = {*python_names(), *options("anisoinv", typer.main.get_command(build_app()))}
    return found.union(*(keys(name, registry.config_class(name)) for name in registry.STUDIES))


def released():
    lines = (line.split(": ") for line in RECORD.read_text("utf-8").splitlines())
    return {(place, word) for place, words in lines for word in words.split()}


def test_all_that_was_released_is_still_there():
    assert {place for place, _ in released()} >= {"Results.summary", "anisoinv run", "radial.grid"}
    assert sorted(released() - present()) == []


if __name__ == "__main__":
    words = defaultdict(list)
    for place, word in sorted(released() | present()):
        words[place].append(word)
    RECORD.write_text("".join(f"{place}: {' '.join(words[place])}\n" for place in words), "utf-8")
