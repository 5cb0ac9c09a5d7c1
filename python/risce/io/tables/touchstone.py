# SPDX-License-Identifier: GPL-3.0-or-later
"""Touchstone files of versions 1.0 to 2.1, after the IBIS Open Forum's specification.

scikit-rf's reader is not used, because it refuses forms that the specification allows, and joins
lines of the wrong length into points without a word. The tests compare the two where both read.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from ...errors import InputError
from ..sweeps import Sweeps
from ..text import located, shown
from ..unused import not_used
from .cells import is_number, with_lost_as_nan
from .headings import HERTZ
from .network_parameters import mode_matrix, mode_resistances, scattering

TOUCHSTONE_SUFFIX = re.compile(r"\.(?:[syzhg]([1-9]\d*)p|snp|ts)", re.IGNORECASE)

_OPTIONS = {"unit": tuple(HERTZ), "parameter": tuple("syzhg"), "format": ("db", "ma", "ri")}
_DEFAULTS = {"unit": "ghz", "parameter": "s", "format": "ma"}
_DEFAULT_OHMS = 50.0
_KEYWORDS = (
    "version",
    "number of ports",
    "two-port data order",
    "number of frequencies",
    "number of noise frequencies",
    "reference",
    "matrix format",
    "mixed-mode order",
    "network data",
    "noise data",
    "end",
)
_NOISE_NUMBERS = 5  # on each line of noise parameters
_S_PARAMETER = re.compile(r"s?(?:([1-9])([1-9])|([1-9]\d?)[,_]([1-9]\d?))", re.IGNORECASE)

_Lines = dict[int, list[float]]


@dataclass
class _File:
    """A file's parts: the words of its option line and after each keyword, and its numbers."""

    options: list[str] | None = None
    keywords: dict[str, list[str]] = field(default_factory=dict)
    data: _Lines = field(default_factory=dict)
    ignored: list[int] = field(default_factory=list)

    def choice(self, keyword: str, allowed: tuple[str, ...], default: str = "") -> str:
        value = " ".join(self.keywords.get(keyword, [default]))
        if value not in allowed:
            found = shown(value) if value else "missing"
            raise InputError(f"[{keyword.title()}] is {found}, but must be {' or '.join(allowed)}")
        return value

    def count(self, keyword: str) -> int:
        value = " ".join(self.keywords.get(keyword, []))
        if not re.fullmatch(r"0*[1-9]\d{0,8}", value):
            found = shown(value) if value else "missing"
            raise InputError(f"[{keyword.title()}] is {found}, but must be a whole number from 1")
        return int(value)


def is_touchstone(lines: list[str], suffix: str) -> bool:
    """Say so by the file's name, or else by how it begins."""
    first = next((text for line in lines if (text := line.split("!")[0].strip().lower())), "")
    has_options = re.fullmatch(r"#.*\b(ri|ma|db)\b.*\br +\d[\d.]*", first)
    return bool(TOUCHSTONE_SUFFIX.fullmatch(suffix) or has_options or first.startswith("[version]"))


def read_touchstone(lines: list[str], suffix: str, s_parameter: str | None) -> Sweeps:
    """Return one S-parameter at each frequency."""
    file = _parts(lines)
    if file.options is None:
        raise InputError(
            "there is no option line, such as # Hz S RI R 50, to say what the numbers are"
        )
    with located("the option line"):
        options, ohms = _options(file.options)
    if not file.data:
        where = " under [Network Data]" if file.keywords else ""
        raise InputError(f"the file holds no frequencies{where}")
    with np.errstate(all="ignore"):  # a point that is not finite is lost, and no more
        if file.keywords:
            points, matrices = _version_2(file, options, ohms)
        else:
            points, matrices = _version_1(file.data, options, suffix)
    falls = np.flatnonzero(~(np.diff(points[:, 0]) >= 0))
    if falls.size:
        before, after = points[falls[0] : falls[0] + 2, 0]
        raise InputError(
            f"the frequencies must rise from line to line, but {after:g} follows {before:g}"
        )
    explanation = "Only the first option line counts, and nothing after [End]."
    hertz = np.rint(points[:, 0] * HERTZ[options["unit"]])
    samples = _chosen(matrices, s_parameter)
    return Sweeps("y", hertz, samples, not_used("line", file.ignored, explanation))


def _parts(lines: list[str]) -> _File:
    file, keyword, in_information = _File(), "", False
    for number, line in enumerate(lines, 1):
        text = line.split("!")[0].strip().lower()
        marked = re.match(r"\[(.*?)\](.*)", text)
        name = " ".join(marked[1].replace("_", " ").split()) if marked else None
        if in_information or name == "begin information":
            in_information = name != "end information"
        elif not text:
            continue
        elif keyword == "end":
            file.ignored.append(number)
        elif text.startswith("#"):
            file.options = text[1:].split() if file.options is None else file.options
            if text[1:].split() != file.options:
                file.ignored.append(number)
        elif marked and name is not None:
            if name not in _KEYWORDS or name in file.keywords:
                fault = "comes twice" if name in file.keywords else "is not in versions 2.0 and 2.1"
                raise InputError(f"line {number}: the keyword {shown(name)} {fault}")
            keyword, file.keywords[name] = name, marked[2].split()
        elif keyword in ("", "network data"):
            with located(f"line {number}"):
                file.data[number] = _numbers(text)
        else:  # a keyword's values may run on over further lines
            file.keywords[keyword] += text.split()
    return file


def _numbers(text: str) -> list[float]:
    # Some analysers follow the computer's locale, and some put commas between the numbers.
    decimal_commas = "." not in text and re.search(r"\s", text) and not re.search(r",\s", text)
    words = text.replace(",", "." if decimal_commas else " ").replace(";", " ").split()
    try:
        return [float(word) for word in words]
    except ValueError:
        wrong = next((word for word in words if not is_number(word)), text)
        raise InputError(f"{shown(wrong)} is not a number") from None


def _options(words: list[str]) -> tuple[dict[str, str], list[float]]:
    """Return the options, which may come in any order or not at all, and the resistances."""
    options: dict[str, str] = {}
    ohms: list[float] = []
    for word in re.sub(r"\br(?=\d)", "r ", " ".join(words)).split():
        name = next((name for name, values in _OPTIONS.items() if word in values), None)
        if name in options:
            raise InputError(f"it has both {options[name].upper()} and {word.upper()}")
        if name or word == "r":
            options[name or "resistance"] = word
        elif "resistance" in options and is_number(word):
            ohms += _numbers(word.replace(",", "."))
        else:
            raise InputError(f"{shown(word)} is no unit, parameter, format or resistance")
    return _DEFAULTS | options, ohms or [_DEFAULT_OHMS]


def _version_1(data: _Lines, options: dict[str, str], suffix: str) -> tuple[np.ndarray, np.ndarray]:
    """Here a point is a line with a frequency and pairs, and then any lines of only pairs."""
    points: _Lines = {}
    for line, numbers in data.items():
        if len(numbers) % 2 or not points:
            point = points[line] = []
        point += numbers
    first, named = next(iter(points.values())), TOUCHSTONE_SUFFIX.fullmatch(suffix)
    ports = int(named[1]) if named and named[1] else max(round(np.sqrt(len(first) // 2)), 1)
    lines, rows = list(points), list(points.values())
    # The noise parameters of two ports begin where the frequency no longer rises.
    noise = next((at for at, row in enumerate(rows) if len(row) == _NOISE_NUMBERS), 0)
    if ports == 2 and noise and rows[noise][0] <= rows[noise - 1][0]:
        rows = rows[:noise] if {len(row) for row in rows[noise:]} == {_NOISE_NUMBERS} else rows
    for line, row in zip(lines, rows, strict=False):
        if len(row) != 1 + 2 * ports**2:
            raise InputError(
                f"the point at line {line} has {len(row)} numbers, but a {ports}-port file needs "
                f"{1 + 2 * ports**2}: it is cut short, or the name's suffix gives the wrong ports"
            )
    table = np.array(rows)
    matrices = _complex(table, options["format"]).reshape(-1, ports, ports)
    matrices = matrices.transpose(0, 2, 1) if ports == 2 else matrices  # 11, 21, 12, 22
    if options["parameter"] != "s":  # which version 1 has normalised already
        matrices = scattering(matrices, options["parameter"], np.ones(ports))
    return table, matrices


def _version_2(
    file: _File, options: dict[str, str], ohms: list[float]
) -> tuple[np.ndarray, np.ndarray]:
    """Here lines may break anywhere, and keywords give the sizes."""
    file.choice("version", ("2.0", "2.1"))
    ports, count = file.count("number of ports"), file.count("number of frequencies")
    form = file.choice("matrix format", ("full", "lower", "upper"), "full")
    width = 1 + (2 * ports**2 if form == "full" else ports * (ports + 1))
    numbers = np.array([number for line in file.data.values() for number in line])
    if len(numbers) != count * width:
        raise InputError(
            f"[Network Data] has {len(numbers)} numbers, but {count} frequencies at {ports} ports "
            f"need {count * width}: the file is cut short, or its keywords are wrong"
        )
    table = numbers.reshape(count, width)
    values, matrices = _complex(table, options["format"]), np.empty((count, ports, ports), complex)
    if form != "full":
        rows, columns = np.tril_indices(ports) if form == "lower" else np.triu_indices(ports)
        matrices[:, rows, columns] = matrices[:, columns, rows] = values
    elif ports == 2 and file.choice("two-port data order", ("12_21", "21_12")) == "21_12":
        matrices = values.reshape(matrices.shape).transpose(0, 2, 1)
    else:
        matrices = values.reshape(matrices.shape)
    single_ended = [f"s{port + 1}" for port in range(ports)]
    modes = mode_matrix(file.keywords.get("mixed-mode order", single_ended), ports)
    if options["parameter"] != "s":
        ohms = _numbers(" ".join(file.keywords.get("reference", []))) or ohms
        if len(ohms) not in (1, ports) or not min(ohms) > 0:
            raise InputError(
                f"the reference must be {ports} resistances above 0, one for each port"
            )
        resistances = mode_resistances(modes, np.resize(ohms, ports))
        matrices = scattering(matrices, options["parameter"], resistances)
    return table, modes.T @ matrices @ modes if "mixed-mode order" in file.keywords else matrices


def _complex(table: np.ndarray, form: str) -> np.ndarray:
    first, second = with_lost_as_nan(table[:, 1::2]), with_lost_as_nan(table[:, 2::2])
    if form == "ri":
        return first + 1j * second
    return (10 ** (first / 20) if form == "db" else first) * np.exp(1j * np.radians(second))


def _chosen(matrices: np.ndarray, s_parameter: str | None) -> np.ndarray:
    """Return S21 of two ports, and S11 of one, unless another is named."""
    ports = matrices.shape[1]
    if s_parameter is None:
        if ports > 2:
            raise InputError(f"the file has {ports} ports: choose with --s-parameter, as in S31")
        if not matrices[:, -1, 0].any() and matrices[:, 0, -1].any():
            raise InputError("S21 is zero throughout, but S12 is not: give --s-parameter S12")
        return matrices[:, -1, 0]
    match = _S_PARAMETER.fullmatch(s_parameter.strip())
    if match is None:
        raise InputError(f"--s-parameter must be like S21 or S12,3, not {shown(s_parameter)}")
    receiving, sending = (int(port) for port in match.groups() if port)
    if max(receiving, sending) > ports:
        raise InputError(f"a {ports}-port file has no {s_parameter}")
    return matrices[:, receiving - 1, sending - 1]
