# SPDX-License-Identifier: GPL-3.0-or-later
"""``joint`` for one number a sounding: single antennas, or one pair of beams."""
