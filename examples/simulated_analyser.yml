# SPDX-License-Identifier: GPL-3.0-or-later
# Analysers for pyvisa-sim, one for each dialect. visa_analyser.py --simulate talks to two of them.
# Each takes only its own family's commands, and puts an error in its queue for any other.
# The SIM commands are not SCPI: through them a modelled room says what the analyser receives.
spec: "1.1"
devices:
  pna:
    eom: &line_ends
      GPIB INSTR: {q: "\n", r: "\n"}
      TCPIP INSTR: {q: "\n", r: "\n"}
    error: &error_queue
      error_queue:
        - {q: "SYST:ERR?", default: '+0,"No error"', command_error: '-113,"Undefined header"'}
    dialogues:
      - {q: "*IDN?", r: "Keysight Technologies,N5222B,MY00000000,A.13.95.09"}
      - &clear {q: "*CLS"}
      - &complete {q: "*OPC?", r: "1"}
      - {q: "INIT:CONT OFF"}
      - {q: "INIT:CONT ON"}
      - {q: "FORM:DATA ASC"}
      - {q: "INIT:IMM"}
    properties: &properties
      centre: &centre
        default: "0"
        getter: {q: "SENS:FREQ:CENT?", r: "{:s}"}
        setter: {q: "SENS:FREQ:CENT {:s}"}
      span: &span
        default: "0"
        setter: {q: "SENS:FREQ:SPAN {:s}"}
      level: &level
        default: "-120"
        setter: {q: "SIM:LEVEL {:s}"}
      trace:
        default: &nothing "+0.000000e+00,+0.000000e+00"
        getter: {q: "CALC:DATA? SDATA", r: "{:s}"}
        setter: &set_trace {q: "SIM:TRACE {:s}"}

  rohde-schwarz:
    eom: *line_ends
    error: *error_queue
    dialogues:
      - {q: "*IDN?", r: "Rohde-Schwarz,ZNB8-2Port,1311601042100000,3.12"}
      - *clear
      - *complete
      - {q: "INIT:CONT OFF"}
      - {q: "INIT:CONT ON"}
      - {q: "FORM:DATA ASC"}
      - {q: "INIT:IMM"}
    properties: *properties

  ena:
    eom: *line_ends
    error: *error_queue
    dialogues:
      - {q: "*IDN?", r: "Agilent Technologies,E5071C,MY00000000,B.13.10"}
      - *clear
      - *complete
      - {q: "TRIG:SOUR BUS"}
      - {q: "TRIG:SOUR INT"}
      - {q: "INIT1:CONT ON"}
      - {q: "FORM:DATA ASC"}
      - {q: "TRIG:SEQ:SING"}
    properties: &ena_properties
      centre: *centre
      span: *span
      level: *level
      trace:
        default: *nothing
        getter: {q: "CALC1:DATA:SDAT?", r: "{:s}"}
        setter: *set_trace

  copper-mountain:
    eom: *line_ends
    error: *error_queue
    dialogues:
      - {q: "*IDN?", r: "CMT, M5180, 00000000, 22.3.1/2"}
      - *clear
      - *complete
      - {q: "TRIG:SOUR BUS"}
      - {q: "TRIG:SOUR INT"}
      - {q: "INIT1:CONT ON"}
      - {q: "FORM:DATA ASC"}
      - {q: "TRIG:SEQ:SING"}
    properties: *ena_properties

  anritsu:
    eom: *line_ends
    error:
      error_queue:
        - {q: "SYST:ERR?", default: "No Error", command_error: "Command Error"}
    dialogues:
      - {q: "*IDN?", r: "ANRITSU,MS46122B,0000000,V2021.5.2"}
      - *clear
      - *complete
      - {q: ":SENS:HOLD:FUNC HOLD"}
      - {q: ":SENS:HOLD:FUNC CONT"}
      - {q: ":FORM:DATA ASC"}
      - {q: ":TRIG:SING"}
    properties:
      centre: *centre
      span: *span
      level: *level
      # The header gives the length of one point, as the example writes it.
      trace:
        default: *nothing
        getter: {q: ":CALC1:DATA:SDAT?", r: "#9000000027{:s}"}
        setter: *set_trace

  fieldfox:
    eom: *line_ends
    error: *error_queue
    dialogues:
      - {q: "*IDN?", r: "Keysight Technologies,N9918A,MY00000000,A.10.17"}
      - {q: "INST:SEL?", r: '"NA"'}
      - *clear
      - *complete
      - {q: "INIT:CONT 0"}
      - {q: "INIT:CONT 1"}
      - {q: "FORM ASC,0"}
      - {q: "INIT:IMM"}
    properties:
      centre: *centre
      span: *span
      level: *level
      trace:
        default: *nothing
        getter: {q: "CALC:DATA:SDATA?", r: "{:s}"}
        setter: *set_trace

  spectrum:
    eom: *line_ends
    error: *error_queue
    dialogues:
      - {q: "*IDN?", r: "Keysight Technologies,N9020B,MY00000000,A.25.08"}
      - *clear
      - *complete
      - {q: "INIT:CONT OFF"}
      - {q: "INIT:CONT ON"}
      - {q: "UNIT:POW DBM"}
      - {q: "CALC:MARK1:STAT ON"}
      - {q: "INIT:IMM"}
      - {q: "CALC:MARK1:MAX"}
    properties: &marker_properties
      centre: *centre
      span: *span
      level:
        default: "-120"
        getter: {q: "CALC:MARK1:Y?", r: "{:s}"}
        setter: {q: "SIM:LEVEL {:s}"}
      trace: {default: "0", setter: *set_trace}

  fieldfox-spectrum:
    eom: *line_ends
    error: *error_queue
    dialogues:
      - {q: "*IDN?", r: "Keysight Technologies,N9918A,MY00000000,A.10.17"}
      - {q: "INST:SEL?", r: '"SA"'}
      - *clear
      - *complete
      - {q: "INIT:CONT 0"}
      - {q: "INIT:CONT 1"}
      - {q: "AMPL:UNIT DBM"}
      - {q: "CALC:MARK1:ACT"}
      - {q: "INIT:IMM"}
      - {q: "CALC:MARK1:FUNC:MAX"}
    properties: *marker_properties

  rigol:
    eom: *line_ends
    error: *error_queue
    dialogues:
      - {q: "*IDN?", r: "Rigol Technologies,DSA875,DSA8A000000000,00.01.19.00.02"}
      - *clear
      - *complete
      - {q: "INIT:CONT OFF"}
      - {q: "INIT:CONT ON"}
      - {q: "UNIT:POW DBM"}
      - {q: "CALC:MARK1:STAT ON"}
      - {q: "INIT:IMM"}
      - {q: "CALC:MARK1:MAX:MAX"}
    properties: *marker_properties

resources:
  GPIB0::8::INSTR: {device: spectrum}
  TCPIP::pna::INSTR: {device: pna}
  TCPIP::rohde-schwarz::INSTR: {device: rohde-schwarz}
  TCPIP::ena::INSTR: {device: ena}
  TCPIP::copper-mountain::INSTR: {device: copper-mountain}
  TCPIP::anritsu::INSTR: {device: anritsu}
  TCPIP::fieldfox::INSTR: {device: fieldfox}
  TCPIP::spectrum::INSTR: {device: spectrum}
  TCPIP::fieldfox-spectrum::INSTR: {device: fieldfox-spectrum}
  TCPIP::rigol::INSTR: {device: rigol}
