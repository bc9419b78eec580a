# yaml-language-server: $schema=../core/seizbed/scenario.schema.json
# Forty beds share one small gateway, and the hospital's server is a Wi-Fi hop away.
# The link is short and the board is busy, so edge and cloud come close.
name: A ward, on Wi-Fi
edge: pi3
link: wifi
patients: 40
