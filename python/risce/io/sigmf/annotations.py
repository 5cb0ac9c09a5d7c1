# SPDX-License-Identifier: GPL-3.0-or-later
"""A handshake's logs as SigMF annotations."""

from typing import Any

import numpy as np

from ...errors import InputError, check_count, check_number
from ...model.codebook import Codebook
from ...model.limits import MAX_FRAMES
from ...model.plan import Plan
from ...radio.handshake.handshake_frame import CODES, LOST, UNHEARD, Log, burst_order
from ..config.plan_json import patterns_from_text, patterns_to_text
from ..text import located
from .result_json import result_from_json, result_to_json

_PARTS = ("sounding", "data")
_NOTES = ("reason", "surface_retries", "gain_over_off_db", "warnings", "trial_fault")
_LARGEST = 2**53


def log_to_annotation(log: Log, plan: Plan) -> dict[str, Any]:
    part, notes = _PARTS[log.is_data], dict(log.notes)
    if "tried" in notes:
        (notes["tried"],) = patterns_to_text(notes["tried"][None])
    if "patterns" in notes:
        notes["patterns"] = patterns_to_text(notes["patterns"].reshape(-1, plan.surface.elements))
        notes["result"] = result_to_json(notes["result"])
    ours = {"frame": log.frame, "part": part, "offsets": log.offsets, "codes": log.codes}
    return {
        "core:sample_start": log.sample,
        "core:sample_count": log.length,
        "core:label": f"{part} {log.frame}",
    } | {f"risce:{key}": value for key, value in (ours | notes).items()}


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
        offsets=counts(
            "risce:offsets", LOST if "risce:patterns" in annotation else UNHEARD, _LARGEST
        ),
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
    for key in ("reason", "trial_fault"):
        if key in log.notes and not (isinstance(log.notes[key], str) and log.notes[key]):
            raise InputError(f"risce:{key} must be a text")
    bursts = (0, 1) if log.is_data else (_read_choices(annotation, plan, log),)
    listed = len(log.offsets) == len(log.codes) and len(log.codes) in bursts
    if not listed and "reason" not in log.notes:
        raise InputError("it does not list the bursts that the plan has")
    return log


def _read_choices(annotation: dict[str, Any], plan: Plan, log: Log) -> int:
    """Add the patterns that were chosen live to a sounding's notes; return its count of bursts."""
    if "risce:tried" in annotation:
        with located("risce:tried"):
            (log.notes["tried"],) = _patterns([annotation["risce:tried"]], plan)
    if "risce:patterns" not in annotation:
        return len(burst_order(plan))
    with located("risce:patterns"):
        if plan.n_rf > 1:
            raise InputError("they need a plan with one receive antenna")
        patterns = _patterns(annotation["risce:patterns"], plan)
    with located("risce:result"):
        stored, tried = annotation.get("risce:result"), log.notes.get("tried")
        log.notes["result"] = result_from_json(stored, plan.surface, tried, len(patterns))
    log.notes["patterns"] = patterns.ravel()
    return len(patterns)


def _patterns(rows: Any, plan: Plan) -> np.ndarray:
    are_states = plan.surface.states is not None
    try:
        numbers = patterns_from_text(rows, are_states)
    except (AttributeError, TypeError, ValueError):
        raise InputError("each pattern must be a text of numbers, all of one length") from None
    return Codebook.of(plan.surface, *((numbers, None) if are_states else (None, numbers))).patterns
