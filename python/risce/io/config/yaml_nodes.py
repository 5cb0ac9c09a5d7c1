# SPDX-License-Identifier: GPL-3.0-or-later
"""Keys and numbers from YAML as people type it. Each error names its line."""

import difflib
import re

import yaml

from ...errors import InputError, check_number
from ..text import located, shown

_REMARKS = ("name", "description", "comment", "notes")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_COMMA_HINT = "inside [ ] and { } a comma separates values, so write decimals with a point"


def parse_yaml(text: str) -> yaml.Node:
    """Return the syntax tree, which has line numbers and none of YAML 1.1's ideas of a number."""
    text = re.sub(r"(?m)^([ -]*\w+):(?=[^\s:])", r"\1: ", text.expandtabs(4))  # as in "rows:16"
    try:
        documents = list(yaml.compose_all(text, yaml.BaseLoader))
    except yaml.MarkedYAMLError as error:
        mark = error.context_mark or error.problem_mark
        line = mark.line + 1 if mark else 1
        raise InputError(f"line {line}: this is not valid YAML ({error.problem})") from None
    except (yaml.YAMLError, RecursionError):
        raise InputError("this is not valid YAML") from None
    documents = [document for document in documents if document.value]
    if len(documents) != 1:
        raise InputError(f"the file must describe one surface, not {len(documents)}")
    return documents[0]


def mistake(node: yaml.Node, cause: str) -> InputError:
    return InputError(f"line {node.start_mark.line + 1}: {cause}")


def read_fields(node: yaml.Node, keys: tuple[str, ...]) -> dict[str, yaml.Node]:
    """Return a mapping's values. Unknown keys are refused, since a misspelt one changes results."""
    if not isinstance(node, yaml.MappingNode):
        raise mistake(node, f"expected 'key: value' pairs with the keys {', '.join(keys)}")
    fields = {}
    for key, value in node.value:
        written = key.value if isinstance(key, yaml.ScalarNode) else "?"
        name = re.sub(r"[\s-]+", "_", written.strip().lower())
        if name in fields:
            raise mistake(key, f"'{name}' is given twice")
        if name in keys:
            fields[name] = value
        elif _NUMBER.fullmatch(name):
            raise mistake(key, f"{shown(written)} stands alone: {_COMMA_HINT}")
        elif name not in _REMARKS:
            close = difflib.get_close_matches(name, keys, 1)
            advice = f"did you mean '{close[0]}'?" if close else f"use {', '.join(keys)}"
            raise mistake(key, f"unknown key {shown(written)}; {advice}")
    return fields


def read_number(node: yaml.Node, name: str) -> float:
    if not isinstance(node, yaml.ScalarNode):
        raise mistake(node, f"{name} must be one number")
    text = node.value.strip().replace("_", "")
    if not text:
        raise mistake(node, f"{name} has no value")
    if re.fullmatch(r"[+-]?\d{1,3}(([,.' ])\d{3})(\2\d{3})+", text):
        text = re.sub("[,.' ]", "", text)  # two or more groups can only be thousands
    elif re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise mistake(node, f"the comma in {name}, {shown(text)}, could mark decimals or thousands")
    if not _NUMBER.fullmatch(text):
        raise mistake(node, f"{name} must be a number without a unit, not {shown(node.value)}")
    return float(text.replace(",", "."))


def read_count(node: yaml.Node, name: str) -> int:
    value = read_number(node, name)
    if not value.is_integer():
        raise mistake(node, f"{name} must be a whole number, not {shown(node.value)}")
    return int(value)


def read_pair(node: yaml.Node, name: str) -> tuple[float, float]:
    """Read [horizontal, vertical], or one number for both."""
    items = node.value if isinstance(node, yaml.SequenceNode) else [node, node]
    if len(items) != 2:
        hint = f"; {_COMMA_HINT}" if len(items) > 2 else ""
        raise mistake(node, f"{name} must be [horizontal, vertical], or one number{hint}")
    return read_number(items[0], name), read_number(items[1], name)


def read_numbers(node: yaml.Node, name: str, least: float, most: float) -> tuple[float, ...]:
    values = [
        read_number(n, name)
        for n in (node.value if isinstance(node, yaml.SequenceNode) else [node])
    ]
    with located(f"line {node.start_mark.line + 1}"):
        return tuple(check_number(name, value, least, most) for value in values)
