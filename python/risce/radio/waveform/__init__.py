# SPDX-License-Identifier: GPL-3.0-or-later
"""What the transmitter sends, and what the air does to it."""
