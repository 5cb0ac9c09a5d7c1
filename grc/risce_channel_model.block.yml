# SPDX-License-Identifier: GPL-3.0-or-later
id: risce_channel_model
label: RIS Channel Model
category: '[RIS Sounding]'
flags: [show_id, python]

parameters:
-   id: plan
    label: Plan
    dtype: raw
    default: plan
    hide: part
-   id: paths
    label: Further Paths
    dtype: int
    default: '0'
-   id: path_gain_db
    label: Path Gain (dB)
    dtype: real
    default: '-20'
    hide: ${ 'none' if paths else 'part' }
-   id: reflection
    label: Reflection Amplitude
    dtype: real
    default: '1'
    hide: part
-   id: distance
    label: Distance (wavelengths)
    dtype: raw
    default: None
    hide: ${ 'part' if distance is None else 'none' }
-   id: static_db
    label: Static Path (dB)
    dtype: raw
    default: None
    hide: ${ 'part' if static_db is None else 'none' }
-   id: fading
    label: Fading
    dtype: bool
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part

value: ${ risce.GeometricChannels(plan=plan, paths=paths, path_gain_db=path_gain_db, reflection=reflection, distance=distance, static_db=static_db, fading=fading, seed=seed) }

asserts:
- ${ 0 <= paths <= 1000 }
- ${ -200 <= path_gain_db <= 40 }
- ${ 0 <= reflection <= 1 }
- ${ distance is None or 1 <= distance <= 1e9 }
- ${ static_db is None or -200 <= static_db <= 100 }
- ${ seed >= 0 }

templates:
    imports: from gnuradio import risce
    var_make: self.${id} = ${id} = risce.GeometricChannels(plan=${plan}, paths=${paths}, path_gain_db=${path_gain_db}, reflection=${reflection}, distance=${distance}, static_db=${static_db}, fading=${fading}, seed=${seed})

documentation: |-
    The geometric channel, drawn anew for each frame. Put its ID in the Channels field of a Simulated RIS Link or a RIS Channel.

    Parameters:
        Further Paths: on each hop, beside the line of sight.
        Path Gain (dB): the mean power of each, relative to the line of sight.
        Reflection Amplitude: of the surface, from 0 to 1.
        Distance (wavelengths): from the surface to each end; None for plane waves.
        Static Path (dB): a path that bypasses the surface, relative to the swing that random patterns cause; None for none.
        Fading: whether the gain is Rayleigh, or holds its size as on a bench.
        Seed: fixes the channels.

file_format: 1
