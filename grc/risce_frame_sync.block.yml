# SPDX-License-Identifier: GPL-3.0-or-later
id: risce_frame_sync
label: Frame Sync
category: '[RIS Sounding]/Parts'
flags: [python]

parameters:
-   id: plan
    label: Plan
    dtype: raw
    default: plan
    hide: part

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ plan.chains }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ plan.n_rf }

asserts:
- ${ plan.waveform is not None }

templates:
    imports: from gnuradio import risce
    make: risce.frame_sync(plan=${plan})

documentation: |-
    Finds the frames in IQ samples, follows their carrier and clock, and despreads them. A scheduled plan needs no tags, but a jump in a radio's rx_time is taken as lost samples. A handshake must come from the Replay Source.

    Input:
        One sample for each RF chain, and for the reference chain if there is one.
    Output:
        One sample for each RF chain in each slot and data symbol, tagged for the Block Collector and the Link Monitor. A damaged frame carries its reason in a risce_notes tag.

file_format: 1
