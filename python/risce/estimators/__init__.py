# SPDX-License-Identifier: GPL-3.0-or-later
"""Soundings in, one result type out; and the design of the control."""
