# SPDX-License-Identifier: GPL-3.0-or-later
"""What the blocks are built from. Users place none of this in a flowgraph."""
