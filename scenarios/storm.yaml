# yaml-language-server: $schema=../core/seizbed/scenario.schema.json
name: A storm, with a standby at the bedside
placements: [edge, cloud]
duration_s: 45
failover: true
outages: ["7:12"]
faults: ["kill:26:1:classify", "silence:33:6:synthetic-2"]
caregivers:
  relatives: family
  physician: neurology on call
  escalate_after_s: 15
