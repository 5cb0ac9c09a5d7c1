# SPDX-License-Identifier: GPL-3.0-or-later
"""Named arrays in .npz, .mat and HDF5 files."""
