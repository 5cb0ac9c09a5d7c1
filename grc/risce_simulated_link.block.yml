# SPDX-License-Identifier: GPL-3.0-or-later
id: risce_simulated_link
label: Simulated RIS Link
category: '[RIS Sounding]'
flags: [python]

parameters:
-   id: plan
    label: Plan
    dtype: raw
    default: plan
    hide: part
-   id: channels
    label: Channels
    dtype: raw
    default: None
    hide: part
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: '-5'
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: impairments
    label: Impairments
    dtype: raw
    default: None
    hide: part

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ plan.n_bs }
-   domain: message
    id: control
    optional: ${ plan.data_symbols == 0 }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ plan.chains }

asserts:
- ${ channels is None or callable(channels) }
- ${ -200 <= snr_db <= 200 }
- ${ seed >= 0 }
- ${ impairments is None or isinstance(impairments, risce.Impairments) }
- ${ impairments is None or plan.waveform is not None }

templates:
    imports: from gnuradio import risce
    make: risce.simulated_link(plan=${plan}, channels=${channels}, snr_db=${snr_db}, seed=${seed}, impairments=${impairments})
    callbacks:
    - set_snr_db(${snr_db})

documentation: |-
    All that lies between the transmitter and the receiver: the RIS Phase Sequencer, the RIS Channel, the Receive Combiner and, if the plan has a waveform, the radios' flaws.

    Input:
        The Training Source's stream.
        control: the receiver's results, which set the surface and the combiner for the data.
    Output:
        One sample for each RF chain, and for the reference chain if there is one.
    Parameters:
        Channels: the ID of a RIS Channel Model or a RIS Channel File. None is a line of sight only.
        SNR (dB): the inverse of the noise power at one antenna in one slot. A change applies from the next frame.
        Seed: fixes the noise.
        Impairments: the ID of a Radio Impairments block, or None.

file_format: 1
