# SPDX-License-Identifier: GPL-3.0-or-later
"""What to try next: acquisition and tracking, for one number a sounding."""
