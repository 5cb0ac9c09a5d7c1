# SPDX-License-Identifier: GPL-3.0-or-later
"""Arrays, surfaces, the sounding plan and channels."""
