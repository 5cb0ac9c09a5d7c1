# SPDX-License-Identifier: GPL-3.0-or-later
"""Output in locales that lack some of our characters, such as ASCII and Latin-1."""

import codecs
import io
import sys
import unicodedata

_HANDLER = "risce-plain"
_PLAIN = {
    "±": "+/-",
    "×": "x",
    "°": " deg",
    "µ": "u",
    "μ": "u",
    "−": "-",
    "–": "-",
    "—": "-",
    "·": "*",
    "≤": "<=",
    "≥": ">=",
    "→": "->",
    "²": "^2",
    "’": "'",
}
_UNDECODED_BYTES = range(0xDC80, 0xDD00)  # how Python holds a file name that it could not decode


def print_in_any_locale() -> None:
    """Make standard output and error spell out what they cannot encode, rather than fail."""
    codecs.register_error(_HANDLER, _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _spell_out(error: UnicodeError) -> tuple[str | bytes, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character, following = error.object[error.start], error.start + 1
    if ord(character) in _UNDECODED_BYTES:
        return character.encode("ascii", "surrogateescape"), following
    unaccented = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    name = unicodedata.name(character, "")
    greek = name.split()[-1].lower() if name.startswith("GREEK") else ""
    return _PLAIN.get(character) or unaccented or greek or "?", following
