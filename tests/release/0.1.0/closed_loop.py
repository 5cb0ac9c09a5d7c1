#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""The closed sounding loop on a simulated channel, at the paper's sizes."""

from typing import Any

from gnuradio import gr, risce


def show(report: dict[str, Any]) -> None:
    if report["valid"]:
        print(
            f"frame {report['frame']}: sin_diff {report['sin_diff']:+.4f}, "
            f"SNR {report['snr_db']:.1f} dB expected, {report['measured_snr_db']:.1f} dB measured"
        )
    else:
        print(f"frame {report['frame']}: {report['reason']}")


plan = risce.Plan(blocks=16)
source = risce.training_source(plan, frames=5)
link = risce.simulated_link(plan, risce.GeometricChannels(plan, paths=2), snr_db=-5)
receiver = risce.receiver(plan, on_report=show)

loop = gr.top_block()
loop.connect(source, link, receiver)
loop.msg_connect(receiver, "control", source, "control")
loop.msg_connect(receiver, "control", link, "control")

risce.run(loop)  # as loop.run(), but an error in a block is raised here
