# SPDX-License-Identifier: GPL-3.0-or-later
"""Where readings come from. Nothing here needs GNU Radio."""
