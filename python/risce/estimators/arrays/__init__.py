# SPDX-License-Identifier: GPL-3.0-or-later
"""``joint`` where an end has an antenna array."""
