# SPDX-License-Identifier: GPL-3.0-or-later
id: risce_ofdm_receiver
label: OFDM Receiver with CSI
category: '[RIS Sounding]'
flags: [python]

parameters:
-   id: fft_len
    label: FFT Length
    dtype: int
    default: '64'
-   id: cp_len
    label: Cyclic Prefix Length
    dtype: int
    default: '16'
-   id: packet_length_tag_key
    label: Packet Length Tag Key
    dtype: string
    default: packet_length
-   id: bps_header
    label: Header Modulation
    dtype: int
    default: '1'
    options: ['1', '2']
    option_labels: [BPSK, QPSK]
-   id: bps_payload
    label: Payload Modulation
    dtype: int
    default: '1'
    options: ['1', '2', '3']
    option_labels: [BPSK, QPSK, 8-PSK]
-   id: occupied_carriers
    label: Occupied Carriers
    dtype: raw
    default: None
    hide: ${ 'part' if occupied_carriers is None else 'none' }
-   id: pilot_carriers
    label: Pilot Carriers
    dtype: raw
    default: None
    hide: ${ 'part' if pilot_carriers is None else 'none' }
-   id: pilot_symbols
    label: Pilot Symbols
    dtype: raw
    default: None
    hide: ${ 'part' if pilot_symbols is None else 'none' }
-   id: sync_word1
    label: Sync Word 1
    dtype: raw
    default: None
    hide: ${ 'part' if sync_word1 is None else 'none' }
-   id: sync_word2
    label: Sync Word 2
    dtype: raw
    default: None
    hide: ${ 'part' if sync_word2 is None else 'none' }
-   id: scramble_bits
    label: Scramble Bits
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: byte
-   domain: message
    id: measurement
    optional: true

asserts:
- ${ 0 < cp_len < fft_len }

templates:
    imports: from gnuradio import risce
    make: risce.ofdm_receiver(fft_len=${fft_len}, cp_len=${cp_len}, packet_length_tag_key=${packet_length_tag_key}, bps_header=${bps_header}, bps_payload=${bps_payload}, occupied_carriers=${occupied_carriers}, pilot_carriers=${pilot_carriers}, pilot_symbols=${pilot_symbols}, sync_word1=${sync_word1}, sync_word2=${sync_word2}, scramble_bits=${scramble_bits})

documentation: |-
    GNU Radio's own OFDM Receiver, with a port for the channel state information (CSI) that the stock block keeps inside. If your receiver is built from parts, connect its Packet Header Parser to the Sounder instead.

    Input:
        The samples.
    Output:
        The bytes of each packet that passes its CRC.
        measurement: the header's dictionary, for the Sounder. Its ofdm_sync_chan_taps is the channel at every carrier of the FFT, from the lowest up, with zeros for those that are unused. After a RIS Channel it also has the sounding that the preamble passed through. A broken header gives false.
    Parameters:
        FFT Length, Cyclic Prefix Length, Packet Length Tag Key, Header Modulation, Payload Modulation, Scramble Bits: as in the OFDM Transmitter.
        Occupied Carriers, Pilot Carriers, Pilot Symbols, Sync Word 1, Sync Word 2: likewise; None is the stock default.

file_format: 1
