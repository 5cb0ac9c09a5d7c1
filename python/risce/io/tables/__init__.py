# SPDX-License-Identifier: GPL-3.0-or-later
"""Logs and tables in text: a row for each sounding."""
