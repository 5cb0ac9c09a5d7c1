# SPDX-License-Identifier: GPL-3.0-or-later
"""An emulated bench: a serial board, a radio and the air between them."""
