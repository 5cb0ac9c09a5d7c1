# SPDX-License-Identifier: GPL-3.0-or-later
id: risce_link_monitor
label: Link Monitor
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
-   domain: message
    id: control

outputs:
-   domain: stream
    dtype: complex
    optional: true
    hide: ${ not plan.user_data }
-   domain: message
    id: report
    optional: true

asserts:
- ${ plan.data_symbols > 0 }

templates:
    imports: from gnuradio import risce
    make: risce.link_monitor(plan=${plan})

documentation: |-
    Measures the link that each result achieved, on the frame's QPSK data, or on the pilots between your own samples.

    Input:
        One sample for each RF chain in each slot, as for the Block Collector.
        control: the Estimator Sink's results.
    Output:
        If the plan has User Data: your samples, equalised, without gaps or tags.
        report: one PDU for each frame, once its data has passed. The dictionary is the result with measured_snr_db (dB), bit_errors and bits. The payload is the equalised symbols, ready for a constellation sink.

file_format: 1
