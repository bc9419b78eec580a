# yaml-language-server: $schema=../core/seizbed/scenario.schema.json
# A headset sends over BLE to a small gateway, whose LTE drops to 3G and comes back.
name: A wearable, on the way to work
wearable: pi-zero2
edge: pi4
link:
  preset: lte
  schedule:
    - {at_s: 5, preset: 3g}
    - {at_s: 10, preset: lte}
sweep:
  limits: {p99_ms: 500}
