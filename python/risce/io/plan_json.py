# SPDX-License-Identifier: GPL-3.0-or-later
"""A plan as JSON. Its patterns and beams follow from the seed, by the specified generator."""

import json
from dataclasses import asdict
from typing import Any

from ..errors import InputError
from ..model.plan import Plan
from ..model.surface import Surface
from ..model.waveform import Waveform
from .json_file import as_pairs, check_version, from_pairs

PLAN_KEY = "risce:plan"


def plan_to_json(plan: Plan) -> dict[str, Any]:
    fields = asdict(plan)
    fields["surface"]["states"] = as_pairs(plan.surface.states)
    if plan.waveform:
        fields["waveform"]["calibration"] = as_pairs(plan.waveform.calibration)
    return {PLAN_KEY: json.loads(json.dumps(fields, default=lambda number: number.item()))}


def plan_from_json(content: dict[str, Any]) -> Plan:
    if PLAN_KEY not in content:
        raise InputError(f"there is no {PLAN_KEY}: give the plan that it was made with (--plan)")
    check_version(content)
    try:
        fields = dict(content[PLAN_KEY])
        surface = dict(fields["surface"])
        surface["states"] = from_pairs(surface.get("states"))
        fields["surface"] = Surface(**surface)
        if waveform := fields.get("waveform"):
            calibration = from_pairs(waveform.get("calibration"))
            fields["waveform"] = Waveform(**waveform | {"calibration": calibration})
        return Plan(**fields)
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        raise InputError(f"the {PLAN_KEY} is damaged: {error}") from None
