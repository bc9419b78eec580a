# A scenario that uses most settings, and their short forms. It is read, and never run.
format: 1
name: "A ward: 3rd floor"
model: models/swift.model
data: patients
patients: 2
duration_s: 40
seed: 7
chunk_s: 0.5
edge: board.json
cloud: slowdown=2,cores=8
link:
  preset: lte
  loss: 0.01
  up_trace: bus.up
  schedule:
    - {at_s: 10, preset: 3g}
    - {at_s: 20, loss: 0.02}
placements:
  - split
  - preprocess=edge,features=cloud,classify=cloud,alert=cloud
  - {preprocess: edge, features: cloud, classify: cloud, alert: edge}
repeat: 2
warm_up_s: 2
broker: embedded
tls: yes
failover: true
buffer_s: 30
outages: ["7:5"]
faults: ["kill:26:1:classify", "flap:14:8:2", {kind: silence, start_s: 33, duration_s: 4, target: bed 1}]
caregivers:
  relatives: [mother, father]
  physician: neurology on call
  escalate_after_s: 15
  patients:
    bed 1: {physician: paediatrics}
record: record
archive: {keep_s: 86400, max_mb: 500}
retraining: daily
outputs:
  webhook: {url: "https://ward.example.org/seizbed", secret_env: WARD_SECRET}
  fhir: {url: "https://records.example.org/r4", token_env: FHIR_TOKEN, patient_ids: {bed 1: "4711"}}
  thingspeak:
    url: https://channels.example.org
    seizures: {channel: 1001, key_env: SEIZURE_KEY}
    eeg: {channel: 1002, key_env: EEG_KEY, period_s: 20}
sweep:
  rank_by: energy
  limits: {p99_ms: 500}
  prices: {per_gb: 2}
  vary: {rtt_ms: [10, 100]}
load: {shape: patients, seizing: 0.1, surge: "50:5:5"}
shed_after_s: 2
