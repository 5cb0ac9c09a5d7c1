# SPDX-License-Identifier: GPL-3.0-or-later
"""Touchstone files of versions 1.0 to 2.1, after the IBIS Open Forum's specification.

scikit-rf's reader is not used, because it refuses forms that the specification allows, and joins
lines of the wrong length into points without a word. The tests compare the two where both read.
"""

import math
import re

import numpy as np

from ...errors import InputError
from ...model.limits import FREQUENCY_RANGE_HZ
from ..sweeps import Sweeps
from ..text import shown
from ..unused import not_used
from .cells import with_lost_as_nan
from .headings import HERTZ
from .network_parameters import mode_matrix, mode_resistances, scattering
from .touchstone_lines import TouchstoneParts, numbers_in, touchstone_parts

TOUCHSTONE_SUFFIX = re.compile(r"\.(?:[syzhg]([1-9]\d*)p|snp|ts)", re.IGNORECASE)

_OPTION_LINE = re.compile(r"#.*\b(ri|ma|db)\b.*\br +\d[\d.]*|# *[kmg]?hz +s +(ri|ma|db)")
_ADD_ONE = "add one such as # Hz S RI R 50"
_NOISE_NUMBERS = 5  # on each line of noise parameters
_S_PARAMETER = re.compile(r"s?(?:([1-9])([1-9])|([1-9]\d?)[,_]([1-9]\d?))", re.IGNORECASE)


def is_touchstone(lines: list[str], suffix: str) -> bool:
    """Say so by the file's name, or else by how it begins."""
    first = next((text for line in lines if (text := line.split("!")[0].strip().lower())), "")
    has_options = _OPTION_LINE.fullmatch(first)
    return bool(TOUCHSTONE_SUFFIX.fullmatch(suffix) or has_options or first.startswith("[version]"))


def read_touchstone(lines: list[str], suffix: str, s_parameter: str | None) -> Sweeps:
    """Return one S-parameter at each frequency."""
    parts = touchstone_parts(lines)
    options = parts.options()
    if not parts.data:
        raise InputError("the file holds no frequencies")
    named = TOUCHSTONE_SUFFIX.fullmatch(suffix)
    ports = parts.count("number of ports") or (int(named[1]) if named and named[1] else None)
    is_version_1 = not parts.keywords or parts.keywords.get("version") in (["1.0"], ["1.1"])
    with np.errstate(all="ignore"):  # a point that is not finite is lost, and no more
        frequencies, matrices = (_version_1 if is_version_1 else _version_2)(parts, options, ports)
    falls = np.flatnonzero(~(np.diff(frequencies) >= 0))
    if falls.size:
        before, after = frequencies[falls[0] : falls[0] + 2]
        raise InputError(
            f"the frequencies must rise from line to line, but {after:g} follows {before:g}"
        )
    hertz = np.rint(frequencies * HERTZ[options["unit"]])
    if parts.option_words is None and hertz[-1] > FREQUENCY_RANGE_HZ[1]:
        raise InputError(f"there is no option line, and the frequencies are not in GHz: {_ADD_ONE}")
    return Sweeps("y", hertz, _chosen(matrices, s_parameter), _warnings(parts, len(hertz)))


def _warnings(parts: TouchstoneParts, points: int) -> list[str]:
    explanation = "Only the first option line counts, and nothing after [End]."
    warnings = not_used("line", parts.ignored, explanation)
    for keyword, value in parts.assumed.items():
        warnings.append(f"[{keyword.title()}] is missing, and was taken to be {value}.")
    if parts.option_words is None:
        warnings.append(
            "There is no option line, so the numbers were read as GHz, magnitudes and degrees. "
            f"If that is wrong, {_ADD_ONE}."
        )
    if (stated := parts.count("number of frequencies")) not in (None, points):
        warnings.append(f"[Number of Frequencies] is {stated}, but all {points} were read.")
    if "mixed-mode order" in parts.keywords:
        warnings.append("The mixed modes were converted to S-parameters between single ports.")
    return warnings


def _version_1(
    parts: TouchstoneParts, options: dict[str, str], ports: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the frequencies and the matrices, from a file whose lines show each point's start."""
    points = _points(parts.data, ports)
    lines, rows = list(points), list(points.values())
    ports = ports or max(round(np.sqrt(len(rows[0]) // 2)), 1)
    if ports == 2:
        rows = _without_noise(rows)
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
    return table[:, 0], matrices


def _points(data: dict[int, list[float]], ports: int | None) -> dict[int, list[float]]:
    """Join the lines of each point, and return its numbers by its first line.

    A point is a frequency and pairs, so its count is odd. A line of an odd count thus begins the
    next point, unless it completes a pair that the line before has begun.
    """
    points: dict[int, list[float]] = {}
    point: list[float] = []
    for line, numbers in data.items():
        is_whole = ports and len(point) == 1 + 2 * ports**2
        if not points or is_whole or (len(point) % 2 and len(numbers) % 2):
            point = points[line] = []
        point += numbers
    return points


def _without_noise(rows: list[list[float]]) -> list[list[float]]:
    """Leave out the noise parameters at the end, which begin where the frequency falls back."""
    start = next((at for at, row in enumerate(rows) if len(row) == _NOISE_NUMBERS), 0)
    falls_back = start > 0 and rows[start][0] <= rows[start - 1][0]
    if falls_back and all(len(row) == _NOISE_NUMBERS for row in rows[start:]):
        return rows[:start]
    return rows


def _version_2(
    parts: TouchstoneParts, options: dict[str, str], ports: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the same from a file whose keywords give the sizes. Its lines may break anywhere."""
    parts.choice("version", ("2.0", "2.1"))
    if ports is None:
        raise InputError("[Number of Ports] is missing")
    parts.keywords.setdefault("matrix format", ["full"])  # which may be left out
    form = parts.choice("matrix format", ("full", "lower", "upper"))
    width = 1 + (2 * ports**2 if form == "full" else ports * (ports + 1))
    numbers = np.array([number for line in parts.data.values() for number in line])
    count = parts.count("number of frequencies") or 0
    count = max(count, math.ceil(len(numbers) / width))
    if len(numbers) != count * width:
        raise InputError(
            f"[Network Data] has {len(numbers)} numbers, but {count} frequencies at {ports} ports "
            f"need {count * width}: the file is cut short, or its keywords are wrong"
        )
    table = numbers.reshape(-1, width)
    matrices = _matrices(parts, _complex(table, options["format"]), form, ports)
    single_ended = [f"s{port + 1}" for port in range(ports)]
    modes = mode_matrix(parts.keywords.get("mixed-mode order", single_ended), ports)
    if options["parameter"] != "s":
        ohms = numbers_in(" ".join(parts.keywords.get("reference", [])) or options["resistance"])
        if len(ohms) not in (1, ports) or not min(ohms) > 0:
            raise InputError(
                f"the reference must be {ports} resistances above 0, one for each port"
            )
        resistances = mode_resistances(modes, np.resize(ohms, ports))
        matrices = scattering(matrices, options["parameter"], resistances)
    if "mixed-mode order" in parts.keywords:
        matrices = modes.T @ matrices @ modes
    return table[:, 0], matrices


def _matrices(parts: TouchstoneParts, values: np.ndarray, form: str, ports: int) -> np.ndarray:
    """Arrange each point's values [K, …] as a matrix [K, ports, ports]."""
    if form != "full":
        matrices = np.empty((len(values), ports, ports), complex)
        rows, columns = np.tril_indices(ports) if form == "lower" else np.triu_indices(ports)
        matrices[:, rows, columns] = matrices[:, columns, rows] = values
        return matrices
    matrices = values.reshape(-1, ports, ports)
    if ports == 2 and parts.choice("two-port data order", ("21_12", "12_21")) == "21_12":
        return matrices.transpose(0, 2, 1)
    return matrices


def _complex(table: np.ndarray, form: str) -> np.ndarray:
    first, second = with_lost_as_nan(table[:, 1::2], form == "db"), with_lost_as_nan(table[:, 2::2])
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
