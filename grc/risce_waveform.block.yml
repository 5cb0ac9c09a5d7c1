# SPDX-License-Identifier: GPL-3.0-or-later
id: risce_waveform
label: Sounding Waveform
category: '[RIS Sounding]'
flags: [show_id, python]

parameters:
-   id: sample_rate
    label: Sample Rate (Hz)
    dtype: real
    default: '1e6'
-   id: spreading
    label: Spreading
    dtype: int
    default: '1'
-   id: guard
    label: Guard (samples)
    dtype: int
    default: '20'
-   id: amplitude
    label: Amplitude
    dtype: real
    default: '0.5'
    hide: part
-   id: coherence
    label: Coherence
    dtype: string
    default: shared
    options: [shared, reference, power]
-   id: switching
    label: Switching
    dtype: string
    default: schedule
    options: [schedule, handshake]
-   id: calibration
    label: Calibration File
    dtype: file_open
    hide: ${ 'none' if calibration else 'part' }

value: ${ risce.Waveform(sample_rate=sample_rate, spreading=spreading, guard=guard, amplitude=amplitude, coherence=coherence, switching=switching, calibration=risce.load_calibration(calibration) if calibration else None) }

asserts:
- ${ 1 <= sample_rate <= 1e10 }
- ${ (32 if switching == 'handshake' else 1) <= spreading <= 1024 }
- ${ 0 <= guard <= 2**24 }
- ${ 1e-6 <= amplitude <= 1 }
- ${ coherence in ('shared', 'reference', 'power') }
- ${ switching in ('schedule', 'handshake') }

templates:
    imports: from gnuradio import risce
    var_make: self.${id} = ${id} = risce.Waveform(sample_rate=${sample_rate}, spreading=${spreading}, guard=${guard}, amplitude=${amplitude}, coherence=${coherence}, switching=${switching}, calibration=risce.load_calibration(${calibration}) if ${calibration} else None)

documentation: |-
    How a sounding goes over the air, where no tags mark its frames. Put its ID in the Waveform field of the Sounding Plan.

    Parameters:
        Sample Rate (Hz): the radio's.
        Spreading: symbols in a slot, each of 20 samples. More of them lift a weak sounding. A handshake needs 32 or more.
        Guard (samples): silence before each block, in which the surface settles.
        Amplitude: the peak of the samples, where the converter's full scale is 1.
        Coherence: shared, if one clock drives both ends; reference, if one more receive chain, the last, hears the transmitter but not the surface; power, with neither.
        Switching: schedule, for a surface that follows the sample clock; handshake, for one that acknowledges each pattern (see the Handshake Loop).
        Calibration File: the chains' gains, from "risce calibrate"; empty for none. Give a file's full path: GRC runs a flowgraph in another folder than it edits it in.

file_format: 1
