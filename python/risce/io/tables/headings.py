# SPDX-License-Identifier: GPL-3.0-or-later
"""What the headings of a table's columns stand for, however they are spelt."""

import re

QUANTITIES = {  # the columns of each kind of measurement, in order of preference
    ("re", "im"): "y",
    ("power_dbm",): "power_db",
    ("power_db",): "power_db",
    ("power",): "power",
}
READINGS = {name for names in QUANTITIES for name in names}
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}

_SPELLINGS = {name.replace("_", ""): name for name in ("pattern", "frame", *READINGS)} | {
    "real": "re",
    "imag": "im",
    "powermw": "power",
}
_FILE = re.compile(r"(touchstone|s\dp|snp)?(file|filename|path)?")
_FREQUENCY = re.compile(
    r"((cent(er|re)|(sub)?carrier)?freq(uency|uencies)?|(sub)?carriers?|stimulus|fc?(?=.))"
    rf"(in)?({'|'.join(HERTZ)})?"
)
_TIME = re.compile(r"(time|timestamp|datetime|t(?=.))(in)?([mun]?s|sec|seconds|utc)?")
_ORDER = ("order", "sequence")


def column_name(heading: str) -> str:
    """Return our name for a heading such as "Power (dBm)", or else its letters and digits."""
    letters = _letters(heading)
    return _SPELLINGS.get(letters, letters)


def names_files(heading: str) -> bool:
    return bool(_letters(heading) and _FILE.fullmatch(_letters(heading)))


def names_frequency(heading: str) -> bool:
    return bool(_FREQUENCY.fullmatch(_letters(heading)))


def names_order(heading: str) -> bool:
    return _letters(heading) in _ORDER


def names_time(heading: str) -> bool:
    return bool(_TIME.fullmatch(_letters(heading)))


def hertz_per_unit(label: str) -> float | None:
    """Return the size of the unit that ends a label such as "Freq (GHz)", if there is one."""
    unit = re.search(f"({'|'.join(HERTZ)})$", _letters(label))
    return HERTZ[unit[1]] if unit else None


def _letters(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())
