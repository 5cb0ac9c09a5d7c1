# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the link up while the channel changes."""
