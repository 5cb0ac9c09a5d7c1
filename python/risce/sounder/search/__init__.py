# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the link: which pattern to measure next, and when to stop."""
