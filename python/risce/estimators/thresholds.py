# SPDX-License-Identifier: GPL-3.0-or-later
"""The thresholds that decide ``valid``. Each group names the command that calibrates it.

Users are promised that at most 1% of frames of noise are valid. Evidence is in nats: the natural
logarithm of a likelihood ratio.
"""

# Between arrays, and in the paper's methods: ./run measure arrays

# The share of frames of noise in which the search may find a plane wave.
PLANE_WAVE_FALSE_ALARMS = 0.009


# For one number a sounding: ./run measure surface


# For the sounder: ./run measure sounder

# The evidence for a path before its pattern is tried, and before it is valid without having been.
SOUNDER_EVIDENCE = 8.0
UNTRIED_EVIDENCE = 14.0
# What an untried pattern may be expected to lose, in dB, and still be valid.
UNTRIED_LOSS_DB = 0.7
# A tried pattern must measure within this ratio of its predicted amplitude, give or take noise.
CONFIRMING_RATIO = 0.8
# It must also exceed all off by this share of the margin that was predicted.
CONFIRMING_MARGIN = 0.5
