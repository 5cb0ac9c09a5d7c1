# SPDX-License-Identifier: GPL-3.0-or-later
"""The thresholds that decide ``valid``. Each group names the command that calibrates it.

Users are promised that at most 1% of frames of noise are valid. Evidence is in nats: the natural
logarithm of a likelihood ratio.
"""

# Between arrays, and in the paper's methods: ./run measure arrays

# The share of frames of noise in which the search may find a plane wave.
PLANE_WAVE_FALSE_ALARMS = 0.009


# For one number a sounding: ./run measure surface
