# SPDX-License-Identifier: GPL-3.0-or-later
"""Sources of time-stamped messages. They know nothing of what a message means."""
