"""YAML as users write it, with every word remembering where it was written."""

import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any, ClassVar

import yaml

from anisoinv.errors import InputError

MOST_VALUES = 1_000_000
MOST_LEVELS = 30


class Written(str):
    """A key or a word, with its `place` for messages and the `folder` that paths start from."""

    place: str
    folder: Path


class WrittenNumber(float):
    """A number that can go back to being text: as metadata, 1.10 is not 1.1."""

    text: str


class _Loader(yaml.SafeLoader):
    """YAML 1.2's scalars: ``1e-3`` is a number, ``010`` is ten, and ``no`` and dates are text."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]

    def __init__(self, text: str, origin: str, folder: Path) -> None:
        super().__init__(text)
        self.origin, self.folder = origin, folder

    def place(self, node: yaml.Node) -> str:
        return _place(self.origin, node.start_mark.line)

    def construct_word(self, node: yaml.ScalarNode) -> Written:
        word = Written(node.value)
        word.place, word.folder = self.place(node), self.folder
        return word

    def construct_number(self, node: yaml.ScalarNode) -> int | float:
        digits = node.value.lower().replace("d", "e").replace("\u2212", "-").replace("_", "")
        if node.tag.endswith("int"):
            return int(digits)
        number = WrittenNumber(digits)
        number.text = node.value
        return number

    def flatten_mapping(self, node: yaml.MappingNode) -> None:
        seen: dict[Hashable, yaml.Node] = {}
        for key, _ in node.value if not hasattr(node, "checked") else ():
            if isinstance(key, yaml.ScalarNode) and seen.setdefault(key.value, key) is not key:
                first = seen[key.value].start_mark.line + 1
                raise InputError(
                    f"{self.place(key)}: {key.value} is also on line {first}; keep one"
                )
        node.checked = True  # type: ignore[attr-defined]  # merging repeats keys on purpose
        super().flatten_mapping(node)


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+\u2212]?[0-9][0-9_]{0,40}",
    "float": r"[-+\u2212]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][-+\u2212]?[0-9]+)?",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"(?:{_pattern})$"), None)
_Loader.add_constructor("tag:yaml.org,2002:str", _Loader.construct_word)
_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_number)
_Loader.add_constructor("tag:yaml.org,2002:float", _Loader.construct_number)


def parse_yaml(text: str, origin: str, folder: Path) -> Any:
    """The value of a YAML text. `origin` names it in messages; its paths start from `folder`."""
    try:
        loader = _Loader(text.replace("\t", "  "), origin, folder)
        node = loader.get_single_node()
        if node is None:
            return None
        if _size(node, {}, MOST_LEVELS) > MOST_VALUES:
            raise InputError(f"{origin} holds more than {MOST_VALUES:,} values, aliases expanded")
        return loader.construct_document(node)
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"{origin} is nested more than {MOST_LEVELS} levels deep") from None
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        problem = ", ".join(filter(None, [error.context, error.problem]))
        if "alias" in problem:
            problem += "; put a glob that starts with * in quotes"
        place = _place(origin, mark.line) if mark else origin
        raise InputError(f"{place}: not valid YAML: {problem}") from None
    except (yaml.YAMLError, ValueError, KeyError, AttributeError) as error:
        raise InputError(f"{origin}: not valid YAML: {error}") from None


def _place(origin: str, line_from_zero: int) -> str:
    return origin if origin.startswith("--set") else f"{origin}, line {line_from_zero + 1}"


def _size(node: yaml.Node, known: dict[int, int], levels: int) -> int:
    """How many values a node expands to, found without expanding it."""
    if levels < 0:
        raise RecursionError
    if id(node) not in known:
        children = node.value if isinstance(node, yaml.CollectionNode) else []
        if isinstance(node, yaml.MappingNode):
            children = [child for pair in children for child in pair]
        known[id(node)] = 1 + sum(_size(child, known, levels - 1) for child in children)
    return known[id(node)]
