id: rfidlink_transcript
label: QT GUI RFID Transcript
category: '[rfidlink]'
flags:
- python
parameters:
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  default: ''
  hide: part
inputs:
- id: events
  domain: message
  optional: true
outputs: []
templates:
  imports: from rfidlink.transcript import transcript
  make: 'transcript()

    ${gui_hint() % ("self." + id + ".pane")}'
documentation: Shows each event as a line.
file_format: 1
