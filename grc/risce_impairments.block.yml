# SPDX-License-Identifier: GPL-3.0-or-later
id: risce_impairments
label: Radio Impairments
category: '[RIS Sounding]'
flags: [show_id, python]

parameters:
-   id: delay
    label: Delay (samples)
    dtype: real
    default: '0'
-   id: carrier_offset_hz
    label: Carrier Offset (Hz)
    dtype: real
    default: '0'
-   id: clock_ppm
    label: Clock Error (ppm)
    dtype: real
    default: '0'
-   id: dc_offset
    label: DC Offset
    dtype: complex
    default: '0'
    hide: ${ 'none' if dc_offset else 'part' }
-   id: linewidth_hz
    label: Linewidth (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if linewidth_hz else 'part' }
-   id: chain_gains
    label: Chain Gains
    dtype: raw
    default: None
    hide: ${ 'part' if chain_gains is None else 'none' }

value: ${ risce.Impairments(delay=delay, carrier_offset_hz=carrier_offset_hz, clock_ppm=clock_ppm, dc_offset=dc_offset, linewidth_hz=linewidth_hz, chain_gains=chain_gains) }

asserts:
- ${ 0 <= delay <= 1000 }
- ${ abs(carrier_offset_hz) <= 1e10 }
- ${ abs(clock_ppm) <= 1000 }
- ${ 0 <= linewidth_hz <= 1e10 }
- ${ chain_gains is None or isinstance(chain_gains, (tuple, list)) }

templates:
    imports: from gnuradio import risce
    var_make: self.${id} = ${id} = risce.Impairments(delay=${delay}, carrier_offset_hz=${carrier_offset_hz}, clock_ppm=${clock_ppm}, dc_offset=${dc_offset}, linewidth_hz=${linewidth_hz}, chain_gains=${chain_gains})

documentation: |-
    Flaws of the simulated radios. Put its ID in the Impairments field of a Simulated RIS Link, whose plan needs a waveform.

    Parameters:
        Delay (samples): whole or not.
        Carrier Offset (Hz): between the two ends. The receiver bears 2% of the sample rate.
        Clock Error (ppm): by how much the transmitter's sample clock is the faster. The receiver bears 20.
        DC Offset: added to every sample.
        Linewidth (Hz): phase noise, as a random walk.
        Chain Gains: a complex gain for each chain, such as (1, 0.8j); None for equal chains.

file_format: 1
