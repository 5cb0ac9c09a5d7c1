# SPDX-License-Identifier: GPL-3.0-or-later
id: risce_receiver
label: Sounding Receiver
category: '[RIS Sounding]'
flags: [python]

parameters:
-   id: plan
    label: Plan
    dtype: raw
    default: plan
    hide: part
-   id: method
    label: Method
    dtype: string
    default: joint
    options: [joint, two-stage, omp]
-   id: live
    label: Drop Frames When Behind
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if live else 'part' }

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ plan.chains }

outputs:
-   domain: stream
    dtype: complex
    optional: true
    hide: ${ not plan.user_data }
-   domain: message
    id: control
    optional: true
-   domain: message
    id: report
    optional: true

asserts:
- ${ method in ('joint', 'two-stage', 'omp') or '.py:' in method }
- ${ method not in ('two-stage', 'omp') or not plan.waveform or plan.waveform.coherence != 'power' }

templates:
    imports: from gnuradio import risce
    make: risce.receiver(plan=${plan}, method=${method}, live=${live})
    callbacks:
    - set_method(${method})

documentation: |-
    From the receive chains to the result: the Frame Sync (if the plan has a waveform), the Block Collector, the Estimator Sink and the Link Monitor. A plan that switches by handshake can only be replayed through it: on a radio, use the Handshake Loop.

    Input:
        One sample for each RF chain, and for the reference chain if there is one.
    Output:
        If the plan has User Data: your samples, equalised, without gaps or tags.
        control: one PDU for each frame. The dictionary is the result, and the payload is the reflection coefficients; it is empty if the result is invalid.
        report: one PDU for each frame, once its data has passed. The dictionary is the result with measured_snr_db (dB), bit_errors and bits. The payload is the equalised symbols, ready for a constellation sink. If the plan has no data, it is the control PDU again.
    Parameters:
        Method: joint (maximum likelihood), two-stage (Algorithm 1 of the paper), omp (its benchmark), or type your own as /path/file.py:Class. A change applies from the next frame. Powers alone need joint.
        Drop Frames When Behind: for a live radio. Only the newest waiting frame is estimated; the others give an invalid result and are counted.

file_format: 1
