# SPDX-License-Identifier: GPL-3.0-or-later
# An analyser for pyvisa-sim, which visa_analyser.py --simulate talks to.
# The SIM commands are not SCPI: through them the modelled room says what the analyser receives.
spec: "1.1"
devices:
  analyser:
    eom:
      GPIB INSTR: {q: "\n", r: "\n"}
    error:
      error_queue:
        - {q: "SYST:ERR?", default: '0,"No error"', command_error: '-113,"Undefined header"'}
    dialogues:
      - {q: "*OPC?", r: "1"}
      - {q: "INIT:CONT OFF"}
      - {q: "INIT:IMM"}
      - {q: "UNIT:POW DBM"}
      - {q: "FORM:DATA ASC"}
      - {q: "CALC:MARK1:STAT ON"}
      - {q: "CALC:MARK1:MAX"}
    properties:
      centre:
        default: "0"
        setter: {q: "SENS:FREQ:CENT {:s}"}
      span:
        default: "0"
        setter: {q: "SENS:FREQ:SPAN {:s}"}
      level:
        default: "-120"
        getter: {q: "CALC:MARK1:Y?", r: "{:s}"}
        setter: {q: "SIM:LEVEL {:s}"}
      trace:
        default: "0,0"
        getter: {q: "CALC:DATA? SDATA", r: "{:s}"}
        setter: {q: "SIM:TRACE {:s}"}
resources:
  GPIB0::8::INSTR: {device: analyser}
