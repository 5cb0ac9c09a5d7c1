# SPDX-License-Identifier: GPL-3.0-or-later
"""Metrics, bounds, baselines, sweeps and the benchmark."""
