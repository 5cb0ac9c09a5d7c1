# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a measurement from the kinds of message that modems and stock blocks give."""

from typing import Any, NamedTuple

import numpy as np
import pmt

from ...errors import InputError
from . import tags

MEASUREMENT, APPLIED = "measurement", "applied"  # ports
SOUNDING = "sounding"  # in a dictionary: the number of a pattern
OFDM_ESTIMATE = "ofdm_sync_chan_taps"  # what GNU Radio's OFDM blocks call their channel estimate
QUANTITIES = ("power", "power_db", "complex")
# Entries that are found without a key, and the quantity that each name implies.
_KNOWN_KEYS = {"y": None, "power": "power", "power_db": "power_db", OFDM_ESTIMATE: None}
_FORMS = "a number, a vector, a pair, a dictionary or a PDU"


class Measurement(NamedTuple):
    """One message.

    Attributes:
        values: complex samples or linear powers, [K]; empty if the modem lost the packet.
        sounding: the pattern that it was made through, if the modem knows.
        switch: the pattern that the surface switched to while it was made, if a tag said so.
        notes: the other real numbers in its dictionary.
    """

    values: np.ndarray
    sounding: int | None
    switch: int | None
    notes: dict[str, float]


class MeasurementReader:
    """Turns messages into measurements. The arguments are those of ``adaptive_sounder``."""

    def __init__(self, quantity: str, key: str, subcarriers: int | None) -> None:
        if quantity not in QUANTITIES:
            raise InputError(f"quantity must be one of {', '.join(QUANTITIES)}, not {quantity!r}")
        if not isinstance(key, str):
            raise InputError(f"key must be the name of a dictionary's entry, not {key!r}")
        self._quantity, self._key, self._subcarriers = quantity, key, subcarriers

    def __call__(self, message: Any) -> Measurement:
        entries, payload = _split(message)
        sounding, switch = (_index(entries, name) for name in (SOUNDING, tags.SOUNDING))
        name = self._key or next((known for known in _KNOWN_KEYS if known in entries), None)
        if name in entries:
            payload = entries.pop(name)
        elif payload is None or (name and not _means_lost(payload)):
            wanted = f"no entry {name!r}" if name else "no entry that is known: name one as key"
            raise InputError(f"the measurement has {wanted}; it has {', '.join(entries) or 'none'}")
        values = self._values(payload, _KNOWN_KEYS.get(name or "") or self._quantity)
        notes = {k: pmt.to_python(v) for k, v in entries.items() if _is_real(v)}
        return Measurement(values, sounding, switch, notes)

    def _values(self, payload: Any, quantity: str) -> np.ndarray:
        if _means_lost(payload):
            return np.empty(0)
        values = _numbers(payload)
        if self._subcarriers not in (None, len(values)):
            raise InputError(
                f"the measurement has {len(values)} values, but subcarriers_hz has "
                f"{self._subcarriers}: give a frequency for each, used or not"
            )
        if np.iscomplexobj(values):
            if quantity == "power_db":
                raise InputError("the measurement is complex, so it is not in dB: check quantity")
            if self._subcarriers:
                values[values == 0] = np.nan  # how modems mark the carriers that they do not use
            return values if quantity == "complex" else np.abs(values) ** 2
        if quantity == "complex":
            raise InputError("the measurement is real: set quantity to power or power_db")
        if quantity == "power_db":
            with np.errstate(over="ignore"):
                return 10 ** (values / 10)
        if (values < 0).any():
            raise InputError("a measured power is negative: for dB, set quantity to power_db")
        return values


def applied_sounding(message: Any) -> int | None:
    """Return the number of the pattern that a surface says it holds, if the pattern had one."""
    return pmt.to_long(message) if pmt.is_integer(message) else _index(_split(message)[0], SOUNDING)


def _split(message: Any) -> tuple[dict[str, Any], Any]:
    """Return a message's named entries, and its payload or None."""
    if not pmt.is_pair(message):
        return {}, message
    head, tail = pmt.car(message), pmt.cdr(message)
    if pmt.is_symbol(head):
        name = pmt.symbol_to_string(head)
        if name == SOUNDING:
            return {name: tail}, None
        return {name: tail}, tail
    if pmt.is_integer(head):
        return {SOUNDING: head}, tail
    if pmt.is_pair(head) and pmt.is_symbol(pmt.car(head)):  # the first entry of a dictionary
        return _entries(message), None
    return _entries(head), tail


def _entries(dictionary: Any) -> dict[str, Any]:
    entries = {}
    while pmt.is_pair(dictionary) and pmt.is_pair(entry := pmt.car(dictionary)):
        entries[pmt.write_string(pmt.car(entry))] = pmt.cdr(entry)
        dictionary = pmt.cdr(dictionary)
    if not pmt.is_null(dictionary):
        raise InputError(f"a measurement must be {_FORMS}, not {_shown(dictionary)}")
    return entries


def _index(entries: dict[str, Any], name: str) -> int | None:
    value = entries.pop(name, pmt.PMT_NIL)
    if pmt.is_null(value):
        return None
    if not (_is_real(value) and float(pmt.to_python(value)).is_integer()):
        raise InputError(f"a message's {name} must be a whole number, not {_shown(value)}")
    return int(pmt.to_python(value))


def _numbers(payload: Any) -> np.ndarray:
    if pmt.is_u8vector(payload):
        raise InputError(
            "the measurement is a packet's bytes: name the entry of its dictionary that holds the "
            "signal strength as key"
        )
    parts = [payload]
    if pmt.is_vector(payload) or pmt.is_tuple(payload):
        element = pmt.vector_ref if pmt.is_vector(payload) else pmt.tuple_ref
        parts = [element(payload, index) for index in range(pmt.length(payload))]
    if not (pmt.is_uniform_vector(payload) or all(map(_is_number, parts))) or not parts:
        raise InputError(f"a measurement must be {_FORMS}, not {_shown(payload)}")
    values = np.ravel([pmt.to_python(part) for part in parts])
    return values.astype(complex if np.iscomplexobj(values) else float)


def _means_lost(payload: Any) -> bool:
    """GNU Radio's header parsers send false for a packet that they cannot read."""
    if pmt.is_uniform_vector(payload):
        return not pmt.length(payload)
    return bool(pmt.is_null(payload) or pmt.eq(payload, pmt.PMT_F))


def _is_real(value: Any) -> bool:
    return bool(pmt.is_real(value) or pmt.is_integer(value) or pmt.is_uint64(value))


def _is_number(value: Any) -> bool:
    return _is_real(value) or bool(pmt.is_complex(value))


def _shown(value: Any) -> str:
    return repr(pmt.write_string(value)[:40])
