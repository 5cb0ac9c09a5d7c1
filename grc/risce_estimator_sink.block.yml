# SPDX-License-Identifier: GPL-3.0-or-later
id: risce_estimator_sink
label: Estimator Sink
category: '[RIS Sounding]/Parts'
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

outputs:
-   domain: message
    id: control
    optional: true

asserts:
- ${ method in ('joint', 'two-stage', 'omp') or '.py:' in method }
- ${ method not in ('two-stage', 'omp') or not plan.waveform or plan.waveform.coherence != 'power' }

templates:
    imports: from gnuradio import risce
    make: risce.estimator_sink(plan=${plan}, method=${method}, live=${live})
    callbacks:
    - set_method(${method})

documentation: |-
    Estimates the channel from each sounding, and says how to set the surface and the beams.

    Input:
        The Block Collector's soundings.
    Output:
        control: one PDU for each frame. The dictionary is the result, and the payload is the reflection coefficients; it is empty if the result is invalid.
    Parameters:
        Method: joint (maximum likelihood), two-stage (Algorithm 1 of the paper), omp (its benchmark), or type your own as /path/file.py:Class. A change applies from the next frame. Powers alone need joint.
        Drop Frames When Behind: for a live radio. Only the newest waiting frame is estimated; the others give an invalid result and are counted.

file_format: 1
