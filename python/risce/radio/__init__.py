# SPDX-License-Identifier: GPL-3.0-or-later
"""The waveform and its receiver, in NumPy."""
