# SPDX-License-Identifier: GPL-3.0-or-later
"""Surfaces, plans and calibrations in YAML and JSON."""
