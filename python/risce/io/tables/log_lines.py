# SPDX-License-Identifier: GPL-3.0-or-later
"""Which lines of a log or a codebook are its header and its rows, as people save them."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence

from ...errors import InputError
from ..unused import listed
from .cells import is_number
from .headings import column_name, names_files, names_frame, names_pattern, names_reading
from .readings import holds_measurement
from .sheet import SEPARATORS, Sheet, unwrapped

MAX_TITLE_LINES = 200

# Not comments: the board's reply "#0X…", a row label "#3", and a spreadsheet's errors.
COMMENT = re.compile(r'\s*"?#(?!0X|\d+\b|N/A|[A-Z/0]+[!?])')
SURELY_A_PATTERN = re.compile(r"\b0x[\da-f]|[\da-f]{16}", re.IGNORECASE)

_NEEDED = (
    "one column named pattern, for all of the surface's elements, and a measurement: "
    "re and im, power_dbm, power_db, power or file"
)
_NUMBER = re.compile(r"\b\d")  # but not the digits of a name, as in S21
_LIKE_A_PATTERN = re.compile(r"([!#]?0x|s)?[\da-f\s,._\[\]]+", re.IGNORECASE)
_LIKE_A_READING = re.compile(r"[+-]?(\.?\d|n/?a|inf)|.*\.[a-z]\w{1,3}$", re.IGNORECASE)

_Records = Iterator[tuple[int, list[str]]]


def sheet_with_header(lines: list[str]) -> Sheet:
    """Read a log whose header names a pattern and a measurement."""
    if sheet := headed_sheet(lines, _has_measurement):
        return sheet
    raise InputError(
        f"{_found_instead(lines)}, but a table needs {_NEEDED}. Name its columns in order, "
        "with - for one to skip, as in --columns time,pattern,-,power_dbm"
    )


def headed_sheet(lines: list[str], complete: Callable[[list[str]], bool]) -> Sheet | None:
    """Read from the first complete header with a pattern. What stands above it is a title."""
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        for separator in SEPARATORS:
            headings = line.split(separator)
            if not (any(map(names_pattern, headings)) and complete(headings)):
                continue
            # With spaces for separators, a title such as "Power of each pattern" would pass.
            if separator == " " and not _heads_rows(line, lines[index + 1 :]):
                continue
            # A lone heading leaves whole lines as cells, whatever stands between the states.
            separator = separator if len(headings) > 1 else "|"
            records = _records(lines, index, separator)
            row, header = next(records)
            if header[0] == "#" and separator == " ":  # as numpy.savetxt writes it
                del header[0]
            if not any(map(names_pattern, header)):
                raise InputError(f"row {row}: the header's quotes enclose more than one column")
            _check_unique(header, f"row {row}")
            return _sheet(header, lines, index, records, separator)
    return None


def sheet_with_names(
    lines: list[str], header: Sequence[str], is_id: Callable[[str], bool]
) -> Sheet:
    """Read a log whose columns the user names. A header of its own counts as a title."""
    if not (any(map(names_pattern, header)) and _has_measurement(header)):
        raise InputError(f"--columns must name {_NEEDED}")
    _check_unique(header, "--columns")
    [pattern_at], readings_at = _places(header, names_pattern), _places(header, _names_measurement)
    fitting = [
        (first, separator, cells[pattern_at], [cells[at] for at in readings_at])
        for first, line in enumerate(lines[:MAX_TITLE_LINES])
        for separator in SEPARATORS
        if len(cells := _cells(line, separator)) >= len(header) and not any(cells[len(header) :])
    ]
    starts = [each for each in fitting if is_id(each[2]) or _is_a_sounding(*each[1:])]
    # Without a known pattern in any row, a reading will do, and the patterns are refused later.
    starts = starts or [each for each in fitting if any(map(is_number, each[3]))]
    if not starts:
        raise InputError(
            f"no row has the {len(header)} columns {listed(header)}: {_found_instead(lines)}. "
            "--columns must name every column in order, with - for one to skip"
        )
    separators = [each[1] for each in starts]
    first, separator, *_ = max(starts, key=lambda each: separators.count(each[1]))
    sheet = _sheet(header, lines, first, _records(lines, first, separator), separator)
    sheet.columns = [column for column in sheet.columns if column_name(column.heading)]
    return sheet


def _is_a_sounding(separator: str, pattern: str, readings: list[str]) -> bool:
    """A first row whose reading is spoilt must not be passed over as a title."""
    measured = any(not cell or _LIKE_A_READING.match(cell) for cell in readings)
    plainly = separator != " " and re.search(r"\d", pattern)  # titles have numbers between spaces
    return bool(_LIKE_A_PATTERN.fullmatch(pattern) and (measured or plainly))


def _found_instead(lines: list[str]) -> str:
    """Describe the first line that has as many cells as the table's last."""
    filled = {row: line for row, line in enumerate(lines, 1) if line.strip(SEPARATORS)}
    last = next((line for line in reversed(filled.values()) if not COMMENT.match(line)), "")
    separator = next((each for each in SEPARATORS if len(_cells(last, each)) > 1), ",")
    width = len(_cells(last, separator))
    for row in list(filled)[:MAX_TITLE_LINES]:
        cells = [cell[:30] for cell in _cells(filled[row], separator)]
        if len(cells) != width:
            continue
        if _NUMBER.search(filled[row]) or SURELY_A_PATTERN.search(filled[row]):
            return f"found no header row, and row {row} has the {width} cells {listed(cells)}"
        return f"row {row} has the headings {listed(cells)}"
    return "found no header row"


def _has_measurement(headings: Sequence[str]) -> bool:
    return holds_measurement(filter(names_reading, headings)) or any(map(names_files, headings))


def _names_measurement(heading: str) -> bool:
    return names_reading(heading) or names_files(heading)


def _names_ours(heading: str) -> bool:
    return names_pattern(heading) or names_frame(heading) or _names_measurement(heading)


def _places(header: Sequence[str], fits: Callable[[str], bool]) -> list[int]:
    return [place for place, heading in enumerate(header) if fits(heading)]


def _check_unique(header: Sequence[str], where: str) -> None:
    names = [column_name(heading) for heading in header if _names_ours(heading)]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(
            f"{where}: there are two columns named {twice}; "
            "name the columns with --columns, and put - for the one to skip"
        )


def _heads_rows(header: str, following: list[str]) -> bool:
    width = len(header.lstrip("# ").split())
    cells = next((line.split() for line in following if line.strip()), [])
    return len(cells) == width and any(char.isdigit() for char in "".join(cells))


def _records(lines: list[str], first: int, separator: str) -> _Records:
    """Yield each row's number and its cells."""
    padding = re.compile(f'(?<=") +(?={re.escape(separator)}|$)' if separator != " " else "$^")
    unpadded = (padding.sub("", line) if '"' in line else line for line in lines[first:])
    body = (
        "\n" if index and COMMENT.match(line) else line + "\n"
        for index, line in enumerate(unpadded)
    )
    # Strictly, because a quote that is left open would swallow the rows after it.
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True, strict=True)
    row = first + 1
    try:
        for cells in reader:
            yield row, [unwrapped(cell) for cell in cells]
            row = first + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {row}: a quote is left open, or misplaced ({error})") from None


def _cells(line: str, separator: str) -> list[str]:
    """Return the cells of a line by itself, or none if it cannot be a row."""
    try:
        return [] if COMMENT.match(line) else next(_records([line], 0, separator))[1]
    except InputError:
        return []


def _sheet(
    header: Sequence[str], lines: list[str], first: int, records: _Records, separator: str
) -> Sheet:
    [pattern_at], ours = _places(header, names_pattern), _places(header, _names_ours)
    named = _places(header, bool)[-1] + 1
    readings_at = _places(header, _names_measurement)
    above = (line for line in lines[:first] if not _holds_data(line, separator, readings_at))
    titles = [_cells(line, separator)[:named] for line in above]
    rows: dict[int, list[str]] = {}
    headers, outside = {first + 1}, set()
    units: list[str] = []
    for row, cells in records:
        picked = [cells[at] for at in ours if at < len(cells)]
        pattern = cells[pattern_at] if pattern_at < len(cells) else ""
        if any(cells) and (cells == units or (not rows and _holds_units(pattern, cells))):
            headers.add(row)
            units = cells
        elif any(picked) and (cells[:named] in titles or _is_header(pattern)):
            _check_same_header(row, cells[:named], [list(header[:named]), *titles])
            headers.add(row)
        elif any(picked):
            split_number = separator == "," and "".join(cells[named : named + 1]).isdecimal()
            if split_number or any(cells[len(header) :]):
                hint = "; decimal commas need quotes, or another separator"
                hint = hint if separator == "," else ""
                raise InputError(f"row {row} has more cells than the header's {named}{hint}")
            rows[row] = cells[: len(header)]
        elif re.search(r"\d", "".join(cells)):
            outside.add(row)  # of the columns, as with another separator
    if not rows:
        raise InputError("the table has a header, but no rows")
    sheet = Sheet.of(header, rows, separator)
    for column, unit in zip(sheet.columns, units, strict=False):
        column.unit = unit
    sheet.skipped = [
        row
        for row, line in enumerate(lines, 1)
        if row not in rows and row not in headers
        if row in outside or _holds_data(line, separator, readings_at)
    ]
    return sheet


def _holds_data(line: str, separator: str, readings_at: list[int]) -> bool:
    """Say whether a line that is no row has a pattern, or a number where a reading would be."""
    cells = _cells(line.strip('"# '), separator)
    is_prose = separator == " " and sum(cell.isalpha() for cell in cells) > 1
    readings = [cells[at] for at in readings_at if at < len(cells) and not is_prose]
    return bool(SURELY_A_PATTERN.search(line)) or any(map(is_number, readings))


def _is_header(pattern: str) -> bool:
    return "n" in pattern.lower() and names_pattern(pattern)  # quickly, for long tables


def _check_same_header(row: int, cells: list[str], earlier: list[list[str]]) -> None:
    """Where logs were joined, the header comes again, and it must not have changed."""
    if list(map(column_name, cells)) not in [list(map(column_name, each)) for each in earlier]:
        raise InputError(
            f"row {row} is another header, with the columns {listed(cells)}: "
            "split the file there, or give all of its rows the same columns"
        )


def _holds_units(pattern: str, cells: list[str]) -> bool:
    """Say whether a row only labels the columns, as a second line of the header."""
    unpatterned = pattern.strip("([-])").lower() in ("", "hex", "bits", "states")
    return unpatterned and not _NUMBER.search(" ".join(cells))
