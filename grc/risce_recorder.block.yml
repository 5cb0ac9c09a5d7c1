# SPDX-License-Identifier: GPL-3.0-or-later
id: risce_recorder
label: Sounding Recorder
category: '[RIS Sounding]'
flags: [python]

parameters:
-   id: plan
    label: Plan
    dtype: raw
    default: plan
    hide: part
-   id: basename
    label: Record To
    dtype: file_save
-   id: overwrite
    label: Overwrite
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if overwrite else 'part' }

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ plan.chains }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ plan.chains }

asserts:
- ${ plan.waveform is not None }
- ${ basename != '' }

templates:
    imports: from gnuradio import risce
    make: risce.recorder(plan=${plan}, basename=${basename}, overwrite=${overwrite})

documentation: |-
    Records the receiver's samples as SigMF, with the plan. Put it before the Sounding Receiver: it writes each sample before it passes it on, so every frame that gave a result is on disk. The Handshake Loop has a recorder of its own.

    Input:
        One sample for each RF chain, and for the reference chain if there is one.
    Output:
        The same samples.
    Parameters:
        Record To: the recording's base name, to which .sigmf-meta and .sigmf-data are added.
        Overwrite: replace a recording of that name, which is otherwise an error.

file_format: 1
