# SPDX-License-Identifier: GPL-3.0-or-later
id: risce_report_printer
label: Report Printer
category: '[RIS Sounding]'
flags: [python]

inputs:
-   domain: message
    id: report

templates:
    imports: from gnuradio import risce
    make: risce.report_printer()

documentation: |-
    Prints a line for each frame: the direction, the expected and measured SNR (dB) and the bit errors, or why the frame is invalid. A result's warnings follow, and what the Sounder has found of the meter, unless they are those of the frame before.

    Input:
        report: a receiver's report or control PDUs, or the Sounder's reports.

file_format: 1
