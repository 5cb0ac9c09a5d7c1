# SPDX-License-Identifier: GPL-3.0-or-later
"""Inner modules that a release's manual imported, and that have moved since."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_NEW_PLACE = {
    f"{__package__}.estimator": ".estimators.estimator",
    f"{__package__}.estimators.outcome": ".estimators.paper.path_judge",
    f"{__package__}.estimators.plane_wave": ".estimators.arrays.plane_wave",
}


class FormerModules:
    """An import hook that answers for the old names alone."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _NEW_PLACE else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_NEW_PLACE[module.__name__], __package__)


def install() -> None:
    sys.meta_path.append(FormerModules())
