# SPDX-License-Identifier: GPL-3.0-or-later
"""The wire protocols of surfaces, and their emulators."""
