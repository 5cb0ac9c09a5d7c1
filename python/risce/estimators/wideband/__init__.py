# SPDX-License-Identifier: GPL-3.0-or-later
"""``joint`` for single antennas at several frequencies: sweeps, and OFDM channel estimates."""
