# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds bursts in received samples, and measures them."""
