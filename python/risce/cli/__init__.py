# SPDX-License-Identifier: GPL-3.0-or-later
"""The risce command: argument parsing and printing, a file per command."""
