# SPDX-License-Identifier: GPL-3.0-or-later
"""Inputs that have the right shape, but probably the wrong meaning."""

import numpy as np

from ..model.surface import Surface

_LARGEST_REFLECTION = 1.5  # a passive surface stays under 1, give or take its calibration
_PHASES = "omega is real and exceeds 1, as phases do: pass exp(1j * phase), with phases in radians."


def slip_in_patterns(omega: np.ndarray, surface: Surface) -> str | None:
    """Return a warning if the reflection coefficients look like state indices, or like phases."""
    # The first value spares the full test for nearly every sound input.
    if omega.item(0).imag or omega.imag.any():
        return None
    if surface.states is not None and np.isin(omega, surface.states).all():
        return None
    if (omega.real < 0).any() or (omega.real % 1).any():
        return _PHASES if np.abs(omega).max() > _LARGEST_REFLECTION else None
    return (
        "omega holds only whole numbers from 0 up, as state indices do. It is taken as reflection "
        "coefficients: pass indices as states, with a surface."
    )


def slip_in_samples(y: np.ndarray) -> str | None:
    """Return a warning if the complex samples look like powers."""
    if y.item(0).imag or y.imag.any() or (y == y.flat[0]).all():
        return None
    if (y.real < 0).any() and not (y.real > 0).any():
        return "y is real and negative, as powers in dBm are: pass those as power_db."
    if (y.real > 0).any() and not (y.real < 0).any():
        return "y is real and positive, as powers are: pass those as power, or as power_db."
    return None
