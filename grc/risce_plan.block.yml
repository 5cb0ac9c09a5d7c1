# SPDX-License-Identifier: GPL-3.0-or-later
id: risce_plan
label: Sounding Plan
category: '[RIS Sounding]'
flags: [show_id, python]

parameters:
-   id: blocks
    label: Blocks (T)
    dtype: int
    default: '16'
-   id: surface
    label: Surface
    dtype: string
    default: paper
    options: [paper, opensourceris]
-   id: frequency_hz
    label: Carrier (Hz)
    dtype: real
    default: '0'
    hide: part
-   id: n_bs
    label: BS Antennas
    dtype: int
    default: '32'
-   id: n_ms
    label: MS Antennas
    dtype: int
    default: '32'
-   id: n_x
    label: Training Beams
    dtype: int
    default: '0'
    hide: part
-   id: n_w
    label: Combiners
    dtype: int
    default: '0'
    hide: part
-   id: n_rf
    label: RF Chains
    dtype: int
    default: '0'
    hide: part
-   id: spacing
    label: Antenna Spacing (wavelengths)
    dtype: real
    default: '0.5'
    hide: part
-   id: data_symbols
    label: Data Symbols
    dtype: int
    default: '256'
    hide: part
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part

value: ${ risce.Plan(blocks=blocks, surface=risce.load_surface(surface, frequency_hz or None), n_bs=n_bs, n_ms=n_ms, n_x=n_x, n_w=n_w, n_rf=n_rf, spacing=spacing, data_symbols=data_symbols, seed=seed) }

asserts:
- ${ 2 <= blocks <= 16384 }
- ${ 1 <= n_bs <= 256 and 1 <= n_ms <= 256 }
- ${ 0 <= n_rf <= (n_w or min(10, n_ms)) }
- ${ spacing > 0 }
- ${ data_symbols == 0 or data_symbols >= 16 }
- ${ seed >= 0 }

templates:
    imports: from gnuradio import risce
    var_make: self.${id} = ${id} = risce.Plan(blocks=${blocks}, surface=risce.load_surface(${surface}, ${frequency_hz} or None), n_bs=${n_bs}, n_ms=${n_ms}, n_x=${n_x}, n_w=${n_w}, n_rf=${n_rf}, spacing=${spacing}, data_symbols=${data_symbols}, seed=${seed})

documentation: |-
    All that the transmitter, the surface and the receiver agree on. Give it the ID "plan", and the other blocks find it.

    A frame is one coherence interval: T sounding blocks, each with a random pattern and random beams, then the data.

    Parameters:
        Blocks (T): the patterns that are tried in a frame.
        Surface: a preset or a YAML file. "paper" is a line of 64 free phases, half a wavelength apart.
        Carrier (Hz): for a surface that depends on it; 0 keeps the surface's own.
        BS Antennas, MS Antennas: the linear arrays at the transmitter and the receiver.
        Training Beams, Combiners: in each block; 0 is ten, or one for each antenna if there are fewer.
        RF Chains: at the receiver; 0 is one for each combiner. With fewer, the training is repeated.
        Antenna Spacing (wavelengths): in both arrays.
        Data Symbols: QPSK symbols in a frame; 0 opens the loop, with soundings only.
        Seed: fixes the patterns, the beams and the data.

file_format: 1
