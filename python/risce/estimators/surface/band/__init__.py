# SPDX-License-Identifier: GPL-3.0-or-later
"""The fit of the surface at several frequencies."""
