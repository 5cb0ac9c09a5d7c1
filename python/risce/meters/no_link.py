# SPDX-License-Identifier: GPL-3.0-or-later
"""What programs print in place of a number, or of a whole report, while they have no link.

Such a message is a sign of a dead zone. Any other without the number suggests a mistaken option.
"""

import re
import string
from typing import Any

_PLACEHOLDERS = ("none", "null", "n/a", "na", "unknown")
_PHRASES = re.compile(r"\b(not connected|disconnected|no (link|signal|packet))", re.IGNORECASE)


def is_blank(content: Any) -> bool:
    return isinstance(content, str) and not _bare(content)


def is_no_value(value: Any) -> bool:
    """Whether a field is null, empty, a dash, or a word such as "n/a"."""
    if isinstance(value, str):
        return _bare(value) in ("", *_PLACEHOLDERS)
    return value is None or (isinstance(value, list | dict) and not value)


def says_no_link(content: Any) -> bool:
    """Whether a whole message says so, as ``iw`` does with "Not connected."."""
    if not isinstance(content, str):
        return False
    return _bare(content) in _PLACEHOLDERS or bool(_PHRASES.search(content))


def _bare(text: str) -> str:
    return text.strip(string.punctuation + string.whitespace).casefold()
