# SPDX-License-Identifier: GPL-3.0-or-later
"""The keys of the stream tags that describe a frame."""

FRAME = "risce_frame"  # on a frame's first item: its index
BLOCK = "risce_block"  # on a block's first item: t, or −1 for a beacon
GROUP = "risce_group"  # where a later group of combiners begins in a block: its number
END = "risce_end"  # on the last item of the sounding
DATA = "risce_data"  # on the first item of the data part: the frame's index
PATTERN = "risce_pattern"  # where the surface switches: its reflection coefficients
SOUNDING = "risce_sounding"  # on the first sample through a message's pattern: its "sounding"
NOTES = "risce_notes"  # in a sounding: a dictionary for its result; a "reason" marks it as damaged
BURST = "burst_length"  # on the first sample of a burst for a radio; UHD and Soapy both read this
START_OF_BURST = "tx_sob"  # on the first sample of a continuous stream, for gr-uhd
LAST = "risce_last"  # on the last sample of a recording: blocks are not told of the end otherwise
LOGS = "risce_logs"  # ahead of the bursts of a recorded handshake: where they are
