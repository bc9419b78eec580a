# yaml-language-server: $schema=../core/seizbed/scenario.schema.json
# A rural clinic with ten beds. Their raw EEG (94 kbit/s each) is more than the 3G uplink carries.
name: A rural clinic, on 3G
edge: pi4
link: 3g
patients: 10
