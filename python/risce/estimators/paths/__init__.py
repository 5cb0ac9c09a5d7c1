# SPDX-License-Identifier: GPL-3.0-or-later
"""Wavefronts across the surface: their grid, their refiner and their pursuit."""
