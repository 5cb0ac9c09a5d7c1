# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets the search work on sweeps of several frequencies."""
