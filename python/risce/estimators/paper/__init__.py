# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's two methods: its two-stage Algorithm 1, and its benchmark OMP."""
