# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets ``python -m gnuradio.risce`` stand for the ``risce`` command."""

import sys

from .cli.main import main

sys.exit(main())
