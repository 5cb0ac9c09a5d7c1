# SPDX-License-Identifier: GPL-3.0-or-later
"""Text as editors and spreadsheets save it. Tables and surface files are both decoded here."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError

# UTF-32 comes first, because its little-endian mark begins like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = str.maketrans(
    {
        **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"),
        **dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " "),
        **dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060\u00ad"),
        **dict.fromkeys("\u2018\u2019", "'"),
        "\u221e": "inf",  # as .NET and Java print infinity
        **{chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)},  # full-width forms
    }
)
# Only a pair around a whole value is syntax. In a note, or made by a wrong code page, it is text.
_CURLY_QUOTES = re.compile(
    r"(?m)(?<![^\s,;|:=\[{])[\u201c\u201e]([^\u201c-\u201e\n]*)[\u201c\u201d]"
    r"(?= *([,;|:\t\]}#\u201c]|$))"
)
_SHIFT_JIS = re.compile(rb"[\x81-\x9f][\x80-\xfc]")  # a kana or a common kanji; no Western word
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")


@contextmanager
def located(place: str | os.PathLike) -> Iterator[None]:
    """Put a file's name, or a row, before the message of an error in reading it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except OSError as error:
        raise InputError(f"{place}: {error.strerror or error}") from None


def shown(text: str) -> str:
    """Quote a user's text, short enough for a one-line message."""
    return repr(text if len(text) <= 30 else f"{text[:27]}...")


def read_text(path: str | os.PathLike, max_bytes: int) -> str:
    """Return a file's text, with plain line ends, spaces, minus signs and quotes."""
    with Path(path).open("rb") as file:
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise InputError(f"the file is larger than the limit of {max_bytes} bytes")
    text = _decode(data).rstrip("\x1a")  # DOS marks the end of a file so
    if not text.isascii():
        text = text.translate(_TYPOGRAPHY)
    if "\r" in text:  # here and below, a plain search spares long files the slower pattern
        text = re.sub("\r\r*\n", "\n", text).replace("\r", "\n")
    if not text.isascii():
        text = _CURLY_QUOTES.sub(r'"\1"', text)
    text = re.sub(r"\x1b\[[\d;]*m", "", text)  # colours in a log captured from a terminal
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"line {line} holds binary data: this is not text, or it is damaged")
    if "```" in text:  # fences that came along from a Markdown page
        text = re.sub(r"(?m)^```\w*$", "", text)
    if not text.strip():
        raise InputError("the file is empty")
    return text


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None:
        # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
        even, odd = data[:256:2], data[1:256:2]
        if max(even.count(0), odd.count(0)) > 0.6 * len(even):
            encoding = "utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError("the file is cut short, or is not text") from None
    mended = data.decode("utf-8", errors="replace")
    if 2 * mended.count("\ufffd") < len(mended) - len(mended.encode("ascii", "ignore")):
        return mended  # UTF-8 with a stray byte
    # Only ASCII carries meaning, so a wrong code page can spoil no more than a name. Shift-JIS is
    # the exception: its bytes are those of Windows' dashes and quotes, and of the separator "|".
    if _SHIFT_JIS.search(data):
        with suppress(UnicodeDecodeError):
            return data.decode("cp932")
    return data.decode("cp1252", errors="replace")
