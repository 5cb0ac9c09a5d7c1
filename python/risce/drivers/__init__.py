# SPDX-License-Identifier: GPL-3.0-or-later
"""Real surfaces, and how a user adds one."""
