# Forty beds share one small gateway, and the hospital's server is a Wi-Fi hop away.
# The link is short and the board is busy, so this is where the cloud can win.
name: A ward, on Wi-Fi
edge: pi3
link: wifi
patients: 40
