# SPDX-License-Identifier: GPL-3.0-or-later
"""The SCPI commands with which each family of analysers takes one sweep.

They were read in the drivers of scikit-rf (PNA, R&S, FieldFox, Copper Mountain), QCoDeS (Copper
Mountain) and PyMeasure (Anritsu), in Anritsu's own examples, and in public scripts for the rest.
None of those libraries covers these families together, and each needs its class named beforehand.
"""

import re
from dataclasses import dataclass, replace

from ..errors import InputError


@dataclass(frozen=True)
class Dialect:
    """How to talk to one family.

    Attributes:
        kind: a "network" analyser gives complex points, and a "spectrum" analyser a peak in dBm.
        models: a regular expression for the maker and the model in the reply to ``*IDN?``.
        set_up: the commands that make it wait for a trigger, and answer in text.
        trigger: the command that starts one sweep.
        peak_search: the command that moves the marker to the carrier, on a spectrum analyser.
        fetch: the query for the reading.
        release: the command that lets it sweep by itself again.
        mode: the reply to ``INST:SEL?``, for an instrument that can be of either kind.
    """

    kind: str
    models: str
    set_up: tuple[str, ...]
    fetch: str
    trigger: str = "INIT:IMM"
    peak_search: str | None = None
    release: str = "INIT:CONT ON"
    mode: str | None = None


_KEYSIGHT = "(Keysight|Agilent|Hewlett)[^,]*, *"
_ROHDE_SCHWARZ = "Rohde[^,]*, *"
_FIELDFOX = f"{_KEYSIGHT}N99"

_PNA = Dialect(
    "network",
    f"{_KEYSIGHT}(N52|E83|E508|P50|P93|M937|M98)",  # the E5080 is an ENA with the PNA's commands
    set_up=("INIT:CONT OFF", "FORM:DATA ASC"),
    fetch="CALC:DATA? SDATA",
)
# After INIT:IMM, these answer *OPC? before the sweep has ended. After a bus trigger they wait.
_ENA = Dialect(
    "network",
    f"{_KEYSIGHT}E50[67]",
    set_up=("TRIG:SOUR BUS", "INIT1:CONT ON", "FORM:DATA ASC"),
    trigger="TRIG:SEQ:SING",
    fetch="CALC1:DATA:SDAT?",
    release="TRIG:SOUR INT",
)
_SPECTRUM = Dialect(
    "spectrum",
    f"{_KEYSIGHT}(N90|N932|E44[04])|{_ROHDE_SCHWARZ}F[SP]",
    set_up=("INIT:CONT OFF", "UNIT:POW DBM", "CALC:MARK1:STAT ON"),
    peak_search="CALC:MARK1:MAX",
    fetch="CALC:MARK1:Y?",
)

DIALECTS = {
    "pna": _PNA,
    "ena": _ENA,
    "rohde-schwarz": replace(_PNA, models=f"{_ROHDE_SCHWARZ}Z[NV][ABCDLT]"),
    "copper-mountain": replace(_ENA, models="CMT|Copper Mountain|Planar"),
    "anritsu": Dialect(
        "network",
        "Anritsu[^,]*, *MS46",
        set_up=(":SENS:HOLD:FUNC HOLD", ":FORM:DATA ASC"),
        trigger=":TRIG:SING",
        fetch=":CALC1:DATA:SDAT?",
        release=":SENS:HOLD:FUNC CONT",
    ),
    "fieldfox": Dialect(
        "network",
        _FIELDFOX,
        set_up=("INIT:CONT 0", "FORM ASC,0"),
        fetch="CALC:DATA:SDATA?",
        release="INIT:CONT 1",
        mode="NA",
    ),
    "fieldfox-spectrum": replace(
        _SPECTRUM,
        models=_FIELDFOX,
        set_up=("INIT:CONT 0", "AMPL:UNIT DBM", "CALC:MARK1:ACT"),
        peak_search="CALC:MARK1:FUNC:MAX",
        release="INIT:CONT 1",
        mode="SA",
    ),
    "rigol": replace(_SPECTRUM, models="Rigol[^,]*, *DSA", peak_search="CALC:MARK1:MAX:MAX"),
    "spectrum": _SPECTRUM,
}
# The commonest commands of each kind, to try on an instrument that is not known.
USUAL_DIALECTS = {"network": "pna", "spectrum": "spectrum"}


def check_dialect(name: str) -> str:
    if name not in DIALECTS:
        raise InputError(f"there is no dialect {name!r}: choose from {', '.join(DIALECTS)}")
    return name


def dialects_of(identity: str) -> list[str]:
    """Return the dialects that fit a reply to ``*IDN?``: none, one, or one for each mode."""
    identity = identity.strip('" ')
    return [
        name
        for name, dialect in DIALECTS.items()
        if re.match(dialect.models, identity, re.IGNORECASE)
    ]
