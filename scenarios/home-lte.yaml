# yaml-language-server: $schema=../core/seizbed/scenario.schema.json
# One patient at home, with a Raspberry Pi 4 and a mobile connection.
name: At home, on LTE
edge: pi4
link: lte
patients: 1
duration_s: 40
