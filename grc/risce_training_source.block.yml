# SPDX-License-Identifier: GPL-3.0-or-later
id: risce_training_source
label: Training Source
category: '[RIS Sounding]'
flags: [python]

parameters:
-   id: plan
    label: Plan
    dtype: raw
    default: plan
-   id: frames
    label: Frames
    dtype: int
    default: '0'

inputs:
-   domain: message
    id: control
    optional: ${ plan.data_symbols == 0 }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ plan.n_bs }

asserts:
- ${ frames >= 0 }

templates:
    imports: from gnuradio import risce
    make: risce.training_source(plan=${plan}, frames=${frames})

documentation: |-
    The transmitter. It sends a frame's training, waits for that frame's result, then sends QPSK data through the result's precoder.

    Input:
        control: the estimator's results. Without them it stops with an error after 30 s.
    Output:
        One sample for each BS antenna, with tags that mark the frame and its blocks.
    Parameters:
        Frames: how many to send; 0 is without end.

file_format: 1
