# SPDX-License-Identifier: GPL-3.0-or-later
"""Sounding through a slow surface, which acknowledges each pattern."""
