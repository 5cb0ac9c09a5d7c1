# SPDX-License-Identifier: GPL-3.0-or-later
"""Top blocks: simulation, replay and testbed."""
