# SPDX-License-Identifier: GPL-3.0-or-later
id: risce_replay_source
label: Replay Source
category: '[RIS Sounding]'
flags: [python, throttle]

parameters:
-   id: plan
    label: Plan
    dtype: raw
    default: plan
    hide: part
-   id: path
    label: File
    dtype: file_open

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ plan.chains }

asserts:
- ${ plan.waveform is not None }

templates:
    imports: from gnuradio import risce
    make: risce.replay_source(plan=${plan}, path=${path})

documentation: |-
    Plays a recording once, as fast as its samples are taken.

    Output:
        One sample for each recorded chain, for the Sounding Receiver.
    Parameters:
        Plan: the recording's own, from a Plan from File; or the Sounding Plan behind a raw file.
        File: a SigMF recording or archive, or a raw file of complex samples from a File Sink.

file_format: 1
