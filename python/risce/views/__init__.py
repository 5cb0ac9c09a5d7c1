# SPDX-License-Identifier: GPL-3.0-or-later
"""What people look at: the Qt widget, plots and printed reports."""
