# SPDX-License-Identifier: GPL-3.0-or-later
"""What a user can say about a file of soundings that the file does not say itself."""

from dataclasses import dataclass

from .codebook_file import LabelledCodebook


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of ``risce estimate`` that the readers need.

    Attributes:
        codebook: the patterns, where the file has only their numbers.
        first_pattern: the number of the codebook's first pattern, 0 or 1.
        columns: a name for each column of a table, in place of its header.
        group_by: the headings of columns whose values set frames apart.
        use_band_hz: the lowest and highest frequency to keep.
        s_parameter: which one to take from Touchstone files, such as "S21".
    """

    codebook: LabelledCodebook | None = None
    first_pattern: int | None = None
    columns: tuple[str, ...] = ()
    group_by: tuple[str, ...] = ()
    use_band_hz: tuple[float, float] | None = None
    s_parameter: str | None = None


NO_OPTIONS = ReadOptions()
