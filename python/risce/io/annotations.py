# SPDX-License-Identifier: GPL-3.0-or-later
"""A handshake's logs as SigMF annotations."""

from typing import Any

from ..errors import InputError, check_count, check_number
from ..model.limits import MAX_FRAMES
from ..model.plan import Plan
from ..radio.handshake_frame import CODES, UNHEARD, Log, burst_order
from .text import located

_PARTS = ("sounding", "data")
_NOTES = ("reason", "surface_retries", "gain_over_off_db", "warnings")
_LARGEST = 2**53


def log_to_annotation(log: Log) -> dict[str, Any]:
    part = _PARTS[log.is_data]
    ours = {"frame": log.frame, "part": part, "offsets": log.offsets, "codes": log.codes}
    return {
        "core:sample_start": log.sample,
        "core:sample_count": log.length,
        "core:label": f"{part} {log.frame}",
    } | {f"risce:{key}": value for key, value in (ours | log.notes).items()}


def logs_from_annotations(annotations: list[dict[str, Any]], plan: Plan, offset: int) -> list[Log]:
    """Check and return the logs, with samples counted from ``offset``. Others' are passed over."""
    logs = []
    for index, annotation in enumerate(annotations):
        if "risce:frame" in annotation:
            with located(f"annotation {index}"):
                logs.append(_log(annotation, plan, offset))
    if not logs:
        raise InputError("a recording by handshake needs its annotations, and this one has none")
    return sorted(logs, key=lambda log: (log.frame, log.is_data))


def _log(annotation: dict[str, Any], plan: Plan, offset: int) -> Log:
    def count(key: str, most: int = _LARGEST) -> int:
        return check_count(key, annotation.get(key), 0, most)

    def counts(key: str, least: int, most: int) -> list[int]:
        if not isinstance(values := annotation.get(key), list):
            raise InputError(f"{key} must be a list")
        return [check_count(f"each of {key}", value, least, most) for value in values]

    if annotation.get("risce:part") not in _PARTS[: 2 if plan.data_symbols else 1]:
        raise InputError("risce:part must be sounding or, if the plan has any, data")
    log = Log(
        frame=count("risce:frame", MAX_FRAMES),
        is_data=annotation["risce:part"] == "data",
        sample=count("core:sample_start") - offset,
        offsets=counts("risce:offsets", UNHEARD, _LARGEST),
        codes=counts("risce:codes", 0, CODES - 1),
        notes={key: annotation[f"risce:{key}"] for key in _NOTES if f"risce:{key}" in annotation},
    )
    if "surface_retries" in log.notes:
        count("risce:surface_retries")
    if log.notes.get("gain_over_off_db") is not None:
        check_number("risce:gain_over_off_db", log.notes["gain_over_off_db"], -1e4, 1e4)
    warnings = log.notes.get("warnings", [])
    if not (isinstance(warnings, list) and all(isinstance(each, str) for each in warnings)):
        raise InputError("risce:warnings must be a list of texts")
    if "reason" in log.notes:
        if not (isinstance(log.notes["reason"], str) and log.notes["reason"]):
            raise InputError("risce:reason must be a text")
    elif len(log.offsets) != len(log.codes) or len(log.codes) not in (
        (0, 1) if log.is_data else (len(burst_order(plan)),)
    ):
        raise InputError("it does not list the bursts that the plan has")
    return log
