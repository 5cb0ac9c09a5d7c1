# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio adapters: buffers, tags and messages, with no mathematics."""
