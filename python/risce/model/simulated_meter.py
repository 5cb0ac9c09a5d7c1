# SPDX-License-Identifier: GPL-3.0-or-later
"""The ways in which a modem's report differs from the level that it received."""

import math
from collections import deque
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Habits:
    """What a meter does to a level, in the order in which it does it.

    Attributes:
        floor_db: below this level it hears nothing, and reports −inf.
        ceiling_db: it reads no higher than this.
        span: the share of each report that was measured before the pattern changed.
        weight: that of the newest level in a running mean. One means no averaging.
        late: how many readings it is behind.
        step_db: what it rounds to. Zero means no rounding.
        averages_power: whether ``span`` and ``weight`` mix powers, and not dB.
    """

    floor_db: float = -math.inf
    ceiling_db: float = math.inf
    span: float = 0.0
    weight: float = 1.0
    late: int = 0
    step_db: float = 1.0
    averages_power: bool = False

    def below(self, best_db: float) -> "Habits":
        """Return these habits, with the floor and the ceiling counted from the best level."""
        return replace(self, floor_db=self.floor_db + best_db, ceiling_db=self.ceiling_db + best_db)


# The floors and the ceiling are relative to the level of the best pattern: see ``Habits.below``.
METERS = {
    "ideal": Habits(step_db=0.0),
    "rounded": Habits(),
    "dead-zone": Habits(floor_db=-9.0),
    "deep-dead-zone": Habits(floor_db=-5.0),
    "saturating": Habits(ceiling_db=-6.0),
    "late": Habits(late=1),
    "very-late": Habits(late=2),
    "spanning": Habits(span=0.4),
    "averaging": Habits(weight=0.5),
    "slow-averaging": Habits(weight=0.25),
}


class SimulatedMeter:
    """Call it with each true level in turn, in dB, for the report.

    Args:
        start_db: the level that it has been reading until now.
    """

    def __init__(self, habits: Habits, start_db: float) -> None:
        self._habits = habits
        self._previous = self._mean = self._heard(start_db)
        self._reports = deque([self._mean] * habits.late)

    def __call__(self, level_db: float) -> float:
        habits, level_db = self._habits, self._heard(level_db)
        spanned = self._mixed(self._previous, level_db, 1 - habits.span)
        self._previous, self._mean = level_db, self._mixed(self._mean, spanned, habits.weight)
        self._reports.append(self._mean)
        report = self._reports.popleft()
        if habits.step_db and math.isfinite(report):
            return habits.step_db * round(report / habits.step_db)
        return report

    def _heard(self, level_db: float) -> float:
        habits = self._habits
        return min(level_db, habits.ceiling_db) if level_db >= habits.floor_db else -math.inf

    def _mixed(self, old_db: float, new_db: float, weight: float) -> float:
        """A modem averages only what it has heard, so a silence starts its mean afresh."""
        if weight == 1 or not math.isfinite(old_db + new_db):
            return new_db
        if self._habits.averages_power:
            return old_db + 10 * math.log10(1 - weight + weight * 10 ** ((new_db - old_db) / 10))
        return old_db + weight * (new_db - old_db)
