# SPDX-License-Identifier: GPL-3.0-or-later
"""Picks one sender's number from a line of text or from JSON."""

import json
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from numbers import Complex
from typing import Any, NamedTuple

from ..errors import InputError
from .no_link import is_blank, is_no_value, says_no_link

Warn = Callable[[str], None]

NO_LINK = -math.inf  # the number of a modem that says it heard nothing
_SENDER_FIELDS = ("sender", "rnti", "mac")
_UNIT = re.compile(r"\s*(dBm|dBFS|dB)?[\s,;]*$", re.IGNORECASE)
_MOST_KEYS, _MOST_CHARACTERS, _MOST_SENDERS = 40, 100, 8  # that are shown to the user
_LONGEST_NUMBER = 100  # characters, with a unit or a second part
_UNTIL_RENUMBERED = 3  # reports under a new RNTI, with none under the old one among them


class Report(NamedTuple):
    sender: str | None
    number: complex


class OddMessage(ValueError):
    """A message that should hold a number and does not. The text says what it holds."""


class NoValue(OddMessage):
    """An odd message that a modem without a link would send, so the match or key may be right."""


class Picker:
    """Call it with a message, for its number or for None. The first odd message gets a warning.

    A message is text, or what JSON decodes to. Without ``match`` or ``key`` it must be a number.

    Args:
        match: a regular expression. Its first group is the number, apart from one named "sender".
        key: a path through JSON, such as ``a.b.0.c``. A ``*`` stands for every entry.
        sender: whose messages count, such as an RNTI or a MAC address. JSON names it in a field
            "sender", "rnti" or "mac" along the path, or in the field of ``FIELD=VALUE``. Text names
            it in the group "sender", or else as a word. By default the first one heard is followed.
        pairs: read two numbers as a real and an imaginary part.

    Attributes:
        fits: how many messages have held a report, or have said that there is no link.
        misfit: what was wrong with the latest one that suggests a mistaken match or key.
    """

    def __init__(
        self,
        warn: Warn,
        match: str | None = None,
        key: str | None = None,
        sender: str | None = None,
        pairs: bool = False,
    ) -> None:
        if match and key:
            raise InputError("a number is picked by a match in text or a key in JSON, not by both")
        try:
            self._match = re.compile(match, re.MULTILINE) if match else None
        except re.error as error:
            raise InputError(f"the match {match!r} is no regular expression: {error}") from None
        field, _, wanted = (sender or "").rpartition("=")
        self._fields = (field.casefold(),) if field else _SENDER_FIELDS
        self._key, self._pairs, self._warn, self._has_warned = key, pairs, warn, False
        self.senders = Senders(wanted or None, warn)
        self.misfit: str | None = None
        self.fits = 0

    def __call__(self, content: Any) -> complex | None:
        try:
            reports = self._reports(content)
        except OddMessage as odd:
            if isinstance(odd, NoValue) or says_no_link(content):
                self.fits += 1
            elif not is_blank(content):
                self.misfit = str(odd)
            if not self._has_warned:
                self._warn(f"A message was dropped, as others like it will be: {odd}.")
            self._has_warned = True
            return None
        self.fits += bool(reports)
        return self.senders.choose(reports)

    def _reports(self, content: Any) -> list[Report]:
        """Return what each sender in a message reports. A known format has its own way."""
        if self._key and not isinstance(content, Complex):
            return self._from_json(decoded(content), self._key)
        if self._match and isinstance(content, str):
            return self._from_text(content, self._match)
        if (number := as_number(content, self._pairs)) is not None:
            return [Report(None, number)]
        with suppress(OddMessage):
            if isinstance(tree := decoded(content), Mapping):
                content = tree
        if isinstance(content, Mapping):
            raise OddMessage(f"no key was named, and it has {keys_of(content)}")
        raise OddMessage(f"{_shown(content)} is not a number, and no match was given to find one")

    def _from_text(self, text: str, match: re.Pattern[str]) -> list[Report]:
        sender_group = match.groupindex.get("sender")
        group = next((each for each in range(1, match.groups + 1) if each != sender_group), 0)
        if not sender_group and not self.senders.is_named_in(text):
            return []
        matches = list(match.finditer(text))
        reports = [
            Report(found[sender_group] if sender_group else self.senders.wanted, number)
            for found in matches
            if (number := as_number(found[group], self._pairs)) is not None
        ]
        if not matches:
            raise OddMessage(f"{_shown(text)} does not match '{match.pattern}'")
        if not reports:
            value = matches[0][group]
            kind = NoValue if is_no_value(value) else OddMessage
            raise kind(f"{_shown(value)} in {_shown(text)} is not a number")
        return reports

    def _from_json(self, tree: Any, key: str) -> list[Report]:
        entries = list(entries_at(tree, key.split("."), self._fields))
        reports = [
            Report(sender, number)
            for sender, value in entries
            if (number := as_number(value, self._pairs)) is not None
        ]
        if not reports:
            fault = f"{key} is {_shown(entries[0][1])}" if entries else f"there is no key {key}"
            kind = NoValue if is_no_value(_deepest(tree, key.split("."))) else OddMessage
            raise kind(f"{fault}; it has {keys_of(tree)}")
        if self.senders.wanted and not any(report.sender for report in reports):
            raise OddMessage(f"it names no {' or '.join(self._fields)}; it has {keys_of(tree)}")
        return reports


class Senders:
    """Keeps to one sender, because a mixture of several would be a channel that does not exist."""

    def __init__(self, wanted: str | None, warn: Warn) -> None:
        self.wanted = self._followed = wanted
        self.others: list[str] = []  # the first few that were passed over
        self._warn = warn
        self._rivals: set[str] = set()  # RNTIs that were in use beside the followed one
        self._newcomers: Counter[str] = Counter()

    def is_named_in(self, text: str) -> bool:
        word = rf"(?<![0-9a-z])(0x)?{re.escape(_plain(self.wanted or ''))}(?![0-9a-z])"
        return not self.wanted or bool(re.search(word, _plain(text)))

    def choose(self, reports: list[Report]) -> complex | None:
        for sender, number in reports:
            if sender and number != NO_LINK:
                self._note(sender)
        for sender, number in reports:
            if sender and self._followed:
                counts = _is_same(sender, self._followed)
            else:
                counts = not self.wanted or number == NO_LINK
            if counts:
                return number
        return None

    def _note(self, sender: str) -> None:
        self._followed = self._followed or sender
        if _is_same(sender, self._followed):
            self._rivals.update(self._newcomers)
            self._newcomers.clear()
            return
        if not self.others and not self.wanted:
            self._warn(
                f"There is more than one sender, so {self._followed} is followed, and {sender} "
                "and any others are not. Name the sender to choose another."
            )
        if sender not in self.others and len(self.others) < _MOST_SENDERS:
            self.others.append(sender)
        # A phone that has lost the link comes back under a new RNTI.
        if _is_rnti(sender) and not self.wanted and sender not in self._rivals:
            self._newcomers[sender] += 1
            if self._newcomers[sender] >= _UNTIL_RENUMBERED:
                self._warn(f"The RNTI {self._followed} is gone, so {sender} is followed instead.")
                self._followed, self._newcomers = sender, Counter()


def as_number(value: Any, pairs: bool = False) -> complex | None:
    """Return a float, or a complex number, or None if the value is neither."""
    if isinstance(value, str) and len(value) <= _LONGEST_NUMBER:
        text = _UNIT.sub("", value.strip()).replace("\N{MINUS SIGN}", "-")
        with suppress(ValueError):
            return float(text)
        if not pairs:
            return None
        with suppress(ValueError):
            return complex(re.sub("i$", "j", text))
        value = text.strip("[]()").replace(",", " ").split()
    if pairs and isinstance(value, list | tuple) and len(value) == 2:
        real, imaginary = map(as_number, value)
        return None if real is None or imaginary is None else complex(real, imaginary)
    if isinstance(value, Complex) and not isinstance(value, bool):
        with suppress(OverflowError):
            number = complex(value)
            return number if number.imag else number.real
    return None


def decoded(content: Any) -> Any:
    try:
        return json.loads(content) if isinstance(content, str) else content
    except (ValueError, RecursionError):
        raise OddMessage(f"{_shown(content)} is not JSON") from None


def entries_at(
    tree: Any, path: list[str], fields: tuple[str, ...] = _SENDER_FIELDS, sender: str | None = None
) -> Iterator[tuple[str | None, Any]]:
    """Yield each value at a path, with the last sender that was named on the way to it."""
    children = _children(tree)
    for name, value in children.items():
        if name.casefold() in fields and isinstance(value, str | int):
            is_rnti = name.casefold() == "rnti" and isinstance(value, int)
            sender = f"{value:#06x}" if is_rnti else str(value)
    if not path:
        yield sender, tree
    elif path[0] == "*":
        for child in children.values():
            yield from entries_at(child, path[1:], fields, sender)
    else:
        for length in range(1, len(path) + 1):  # a name may itself have dots
            if (name := ".".join(path[:length])) in children:
                yield from entries_at(children[name], path[length:], fields, sender)


def keys_of(tree: Any) -> str:
    """List the paths to a tree's values, nearest first. A list shows only its first entry."""
    waiting = [("", tree)]
    paths: list[str] = []
    while waiting and len(paths) <= _MOST_KEYS:
        path, branch = waiting.pop(0)
        shown = islice(_children(branch).items(), 1 if isinstance(branch, list) else _MOST_KEYS + 1)
        children = [(f"{path}.{name}" if path else name, child) for name, child in shown]
        waiting += children
        if path and not children:
            paths.append(path[:_MOST_CHARACTERS])
    more = " and more" if len(paths) > _MOST_KEYS else ""
    return f"the keys {', '.join(paths[:_MOST_KEYS])}{more}" if paths else "no keys"


def _deepest(tree: Any, path: list[str]) -> Any:
    """Return the value at a path, or else the branch at which the path breaks off."""
    for length in range(len(path), 0, -1):
        for _, value in entries_at(tree, path[:length]):
            return value
    return tree


def _children(tree: Any) -> dict[str, Any]:
    if isinstance(tree, Mapping):
        return {str(name): child for name, child in tree.items()}
    return {str(index): child for index, child in enumerate(tree)} if isinstance(tree, list) else {}


def _is_rnti(sender: str) -> bool:
    return bool(re.fullmatch("0x[0-9a-f]{4}", sender))


def _is_same(sender: str, wanted: str) -> bool:
    """srsRAN has an RNTI in decimal in its JSON, and in hex on its console."""
    in_decimal = _is_rnti(sender) and wanted == str(int(sender, 16))
    return in_decimal or _plain(sender) == _plain(wanted)


def _plain(name: str) -> str:
    return name.casefold().removeprefix("0x").replace("-", ":")


def _shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]}..."
