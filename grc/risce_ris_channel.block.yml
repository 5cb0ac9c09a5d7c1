# SPDX-License-Identifier: GPL-3.0-or-later
id: risce_ris_channel
label: RIS Channel
category: '[RIS Sounding]/Parts'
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

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ plan.n_bs }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ plan.n_ms }

asserts:
- ${ channels is None or callable(channels) }
- ${ -200 <= snr_db <= 200 }
- ${ seed >= 0 }

templates:
    imports: from gnuradio import risce
    make: risce.ris_channel(plan=${plan}, channels=${channels}, snr_db=${snr_db}, seed=${seed})
    callbacks:
    - set_snr_db(${snr_db})

documentation: |-
    The block-fading channel from the BS, through the surface, to the MS. The channel changes with each frame, and the surface with each risce_pattern tag.

    Input:
        The RIS Phase Sequencer's stream.
    Output:
        One noisy sample for each MS antenna.
    Parameters:
        Channels: the ID of a RIS Channel Model or a RIS Channel File. None is a line of sight only.
        SNR (dB): the inverse of the noise power at one antenna in one slot. A change applies from the next frame.
        Seed: fixes the noise.

file_format: 1
