# SPDX-License-Identifier: GPL-3.0-or-later
"""The part of the build that pyproject.toml cannot express."""

from setuptools import setup

setup()
