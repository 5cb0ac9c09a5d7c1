# SPDX-License-Identifier: GPL-3.0-or-later
"""What a meter does to the true level, and how a fit allows for it."""
