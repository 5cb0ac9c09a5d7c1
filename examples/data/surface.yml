# A made-up one-bit surface, to copy and adapt.
rows: 8
columns: 12
pitch_mm: [25.5, 22.5]  # horizontal, vertical
frequency_hz: 5.8e9
states:
  - {gain_db: -1.2, phase_deg: 12.5}
  - {gain_db: -2.6, phase_deg: -171.0}
