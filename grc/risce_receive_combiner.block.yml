# SPDX-License-Identifier: GPL-3.0-or-later
id: risce_receive_combiner
label: Receive Combiner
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
    vlen: ${ plan.n_ms }
-   domain: message
    id: control
    optional: ${ plan.data_symbols == 0 }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ plan.n_rf }

asserts:
- ${ plan.n_rf <= plan.n_w }

templates:
    imports: from gnuradio import risce
    make: risce.receive_combiner(plan=${plan})

documentation: |-
    The receiver's analogue combining. It applies the plan's combiners in each block, and the result's in the data part.

    Input:
        One sample for each MS antenna, with the Training Source's tags.
        control: the estimator's results.
    Output:
        One sample for each RF chain. The data is on chain 0, with the gain of the two arrays taken off.

file_format: 1
