# SPDX-License-Identifier: GPL-3.0-or-later
id: risce_training_source
label: Training Source
category: '[RIS Sounding]'
flags: [python, throttle]

parameters:
-   id: plan
    label: Plan
    dtype: raw
    default: plan
    hide: part
-   id: frames
    label: Frames
    dtype: int
    default: '0'
-   id: frame_rate
    label: Frame Rate (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if frame_rate else 'part' }

inputs:
-   domain: stream
    dtype: complex
    hide: ${ not plan.user_data }
-   domain: message
    id: control
    optional: ${ plan.data_symbols == 0 }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ plan.n_bs }

asserts:
- ${ 0 <= frames <= 10**9 }
- ${ 0 <= frame_rate <= 1e9 }

templates:
    imports: from gnuradio import risce
    make: risce.training_source(plan=${plan}, frames=${frames}, frame_rate=${frame_rate})

documentation: |-
    The transmitter. It sends a frame's training, waits for that frame's result, then sends the data through the result's precoder.

    Input:
        If the plan has User Data: your samples, of about unit power, in place of QPSK. A frame begins once one is waiting. They are held while results are invalid, and the flowgraph ends when all have been sent.
        control: the receiver's results. If the plan has data and none comes, it stops with an error after 30 s.
    Output:
        One sample for each BS antenna, with tags that mark the frame and its blocks.
    Parameters:
        Frames: how many to send; 0 is without end.
        Frame Rate (Hz): the most frames a second, which paces a simulation in place of a Throttle; 0 is no limit. Leave it at 0 with a radio.

file_format: 1
