# SPDX-License-Identifier: GPL-3.0-or-later
id: risce_block_collector
label: Block Collector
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
    vlen: ${ plan.n_rf }

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ isinstance(plan, risce.Plan) }

templates:
    imports: from gnuradio import risce
    make: risce.block_collector(plan=${plan})

documentation: |-
    Gathers the samples of each block into whole soundings, and marks those that lack samples.

    Input:
        One sample for each RF chain in each slot, with the tags that mark the frame and its blocks.
    Output:
        T x N_W x N_X samples for each frame, in that order, with a risce_frame tag on the first.

file_format: 1
