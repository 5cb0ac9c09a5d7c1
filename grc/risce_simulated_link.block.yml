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
-   id: channels
    label: Channel Model
    dtype: raw
    default: None
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: '-5'
-   id: seed
    label: Seed
    dtype: int
    default: '0'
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
    vlen: ${ plan.n_rf }

asserts:
- ${ -200 <= snr_db <= 200 }
- ${ seed >= 0 }

templates:
    imports: from gnuradio import risce
    make: risce.simulated_link(plan=${plan}, channels=${channels}, snr_db=${snr_db}, seed=${seed})
    callbacks:
    - set_snr_db(${snr_db})

documentation: |-
    All that lies between the transmitter and the receiver: the RIS Phase Sequencer, the RIS Channel and the Receive Combiner.

    Input:
        The Training Source's stream.
        control: the estimator's results, which set the surface and the combiner for the data.
    Output:
        One sample for each RF chain.
    Parameters:
        Channel Model: the ID of a RIS Channel Model, or risce.FileChannels("channels.npz"). None is a line of sight only.
        SNR (dB): the inverse of the noise power at one antenna in one slot. A change applies from the next frame.
        Seed: fixes the noise.

file_format: 1
