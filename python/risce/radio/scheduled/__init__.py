# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver for a surface that switches on the sample clock."""
