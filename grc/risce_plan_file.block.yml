# SPDX-License-Identifier: GPL-3.0-or-later
id: risce_plan_file
label: Plan from File
category: '[RIS Sounding]'
flags: [show_id, python]

parameters:
-   id: path
    label: File
    dtype: file_open

# Until a file is named, a stand-in gives the other blocks' ports a size in the editor.
value: ${ risce.load_plan(path) if path else risce.Plan(waveform=risce.Waveform()) }

templates:
    imports: |-
        import sys
        from gnuradio import risce
    var_make: self.${id} = ${id} = risce.load_plan(${path}) if ${path} else sys.exit('Plan from File needs the path of a recording')

documentation: |-
    The plan that a recording was made with, in place of a Sounding Plan. Give it the ID "plan", and the other blocks find it.

    Parameters:
        File: a SigMF recording or archive, or a file from risce.save_plan. Give a file's full path: GRC runs a flowgraph in another folder than it edits it in. It may be a Parameter that is empty until the program starts.

file_format: 1
