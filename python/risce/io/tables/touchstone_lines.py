# SPDX-License-Identifier: GPL-3.0-or-later
"""Which lines of a Touchstone file are its options, its keywords and its numbers."""

import re
from dataclasses import dataclass, field

from ...errors import InputError
from ..text import located, shown
from .cells import is_number
from .headings import HERTZ

_OPTIONS = {"unit": tuple(HERTZ), "parameter": tuple("syzhg"), "format": ("db", "ma", "ri")}
_DEFAULTS = {"unit": "ghz", "parameter": "s", "format": "ma", "resistance": "50"}
_KEYWORDS_WITH_VALUES = (
    "version",
    "number of ports",
    "two-port data order",
    "number of frequencies",
    "number of noise frequencies",
    "reference",
    "matrix format",
    "mixed-mode order",
)
_KEYWORDS = (*_KEYWORDS_WITH_VALUES, "network data", "noise data", "end")
_KEYWORD_LINE = re.compile(r"\[(.*?)\](.*)")
_RESISTANCE = re.compile(r"\(?[-+.]?\d.*")  # some programs write a complex one, as in (50+0j)


@dataclass
class TouchstoneParts:
    """A file's text, sorted by what it says.

    Attributes:
        option_words: those of the option line; None if there is no such line.
        keywords: the words that follow each keyword.
        data: the numbers on each line of the network's data, by the line's number.
        ignored: the numbers of the lines that do not count.
        assumed: the value that was taken for each keyword that was needed, but is missing.
    """

    option_words: list[str] | None = None
    keywords: dict[str, list[str]] = field(default_factory=dict)
    data: dict[int, list[float]] = field(default_factory=dict)
    ignored: list[int] = field(default_factory=list)
    assumed: dict[str, str] = field(default_factory=dict)

    def options(self) -> dict[str, str]:
        """Return the unit, parameter, format and resistance, which may come in any order."""
        given: dict[str, str] = {}
        resistances = []
        with located("the option line"):
            for word in self.option_words or ():
                word = re.sub(r"^r(?![a-z])", "", word)  # the R before a resistance
                name = next((name for name, values in _OPTIONS.items() if word in values), None)
                if name in given:
                    raise InputError(f"it has both {given[name].upper()} and {word.upper()}")
                if name:
                    given[name] = word
                elif _RESISTANCE.fullmatch(word):
                    resistances.append(word.replace(",", "."))
                    given["resistance"] = " ".join(resistances)
                elif word:
                    raise InputError(f"{shown(word)} is no unit, parameter, format or resistance")
        return _DEFAULTS | given

    def choice(self, keyword: str, allowed: tuple[str, ...]) -> str:
        """Return the keyword's value, or the first that is allowed if the keyword is missing."""
        if keyword not in self.keywords:
            self.assumed[keyword] = allowed[0]
            return allowed[0]
        value = " ".join(self.keywords[keyword])
        if value not in allowed:
            raise InputError(
                f"[{keyword.title()}] is {shown(value)}, but must be {' or '.join(allowed)}"
            )
        return value

    def count(self, keyword: str) -> int | None:
        if keyword not in self.keywords:
            return None
        value = " ".join(self.keywords[keyword])
        if not re.fullmatch(r"0*[1-9]\d{0,8}", value):
            raise InputError(
                f"[{keyword.title()}] is {shown(value)}, but must be a whole number from 1"
            )
        return int(value)


def touchstone_parts(lines: list[str]) -> TouchstoneParts:
    texts = {row: line.partition("!")[0].strip().lower() for row, line in enumerate(lines, 1)}
    marks_its_data = any(_keyword(text) == "network data" for text in texts.values())
    parts, section, in_information = TouchstoneParts(), "", False
    for row, text in texts.items():
        keyword = _keyword(text)
        if in_information or keyword == "begin information":
            in_information = keyword != "end information"
        elif not text:
            continue
        elif section == "end":
            parts.ignored.append(row)
        elif text.startswith("#"):
            if parts.option_words is None:
                parts.option_words = text[1:].split()
            elif text[1:].split() != parts.option_words:
                parts.ignored.append(row)
        elif keyword is not None:
            if keyword not in _KEYWORDS or keyword in parts.keywords:
                fault = "comes twice" if keyword in _KEYWORDS else "is not in versions 2.0 and 2.1"
                raise InputError(f"line {row}: the keyword {shown(keyword)} {fault}")
            section, parts.keywords[keyword] = keyword, text.partition("]")[2].split()
        elif section == "noise data" or (marks_its_data and section in _KEYWORDS_WITH_VALUES):
            parts.keywords[section] += text.split()  # values may run on over further lines
        else:
            try:
                parts.data[row] = numbers_in(text)
            except InputError as error:
                raise InputError(f"line {row}: {error}") from None
    return parts


def numbers_in(text: str) -> list[float]:
    if "," in text:
        # Some analysers follow the computer's locale, and some put commas between the numbers.
        decimal_commas = "." not in text and re.search(r"\s", text) and not re.search(r",\s", text)
        text = text.replace(",", "." if decimal_commas else " ")
    words = text.replace(";", " ").split()
    try:
        return list(map(float, words))
    except ValueError:
        wrong = next((word for word in words if not is_number(word)), text)
        raise InputError(f"{shown(wrong)} is not a number") from None


def _keyword(text: str) -> str | None:
    match = _KEYWORD_LINE.match(text) if text.startswith("[") else None
    return " ".join(match[1].replace("_", " ").split()) if match else None
