# docker compose up testbed                      compares the placements; see docs/deploy/docker.md
# docker compose up ward                         keeps a live ward, with its page; see docs/guides/ward.md
# docker compose up testbed-wearable             compares them with the sensor on a third node
# docker compose --profile arm up testbed-arm    compares them with the edge services as aarch64 code
#
# Every service stands ready on each node, and a placement is a route through them.

x-build: &build
  context: .
  dockerfile: deploy/Dockerfile
  network: ${SEIZBED_BUILD_NETWORK:-host}

x-confined: &confined
  pull_policy: never
  read_only: true
  cap_drop: [ALL]
  security_opt: [no-new-privileges]
  sysctls: {net.ipv4.ip_forward: 0}
  user: "65534:65534"
  volumes: [shared:/run/seizbed]

x-sensor: &sensor
  <<: *confined
  image: seizbed-edge
  networks: {edge: {aliases: [edge-services]}}

x-edge: &edge
  <<: *sensor
  mem_limit: ${SEIZBED_EDGE_MEMORY:-0}
  memswap_limit: ${SEIZBED_EDGE_MEMORY:-0}

x-arm: &arm
  <<: *edge
  image: seizbed-edge-arm
  profiles: [arm]

x-wearable: &wearable
  <<: *sensor
  profiles: [wearable]
  networks: {wearable: {aliases: [wearable-services]}}

x-cloud: &cloud
  <<: *sensor
  networks: {cloud: {aliases: [cloud-services]}}

x-broker: &broker
  <<: *confined
  image: seizbed-broker

# A ward's stage keeps its container when it moves, so these share one network.
x-ward-service: &ward-service
  <<: *confined
  image: seizbed-edge
  profiles: [ward]
  networks: {ward: {aliases: [ward-services]}}

x-ward-other: &ward-other
  profiles: [ward]
  networks: [ward]

x-beyond-the-edge: &beyond-the-edge
  cloud-preprocess: &started {condition: service_started}
  cloud-features: *started
  cloud-classify: *started
  cloud-alert: *started
  cloud-broker: *started
  edge-broker: *started
  link: *started
  prometheus: *started

# It starts as root only to become the owner of /folder, so that the results are theirs.
x-testbed: &testbed
  image: seizbed-testbed
  pull_policy: never
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [AUDIT_WRITE, FSETID, KILL, MKNOD, NET_BIND_SERVICE, NET_RAW, SETFCAP, SETPCAP, SYS_CHROOT]
  security_opt: [no-new-privileges]
  sysctls: {net.ipv4.ip_forward: 0}
  networks: [edge, cloud]
  working_dir: /folder
  volumes:
    - shared:/run/seizbed
    - {type: bind, source: "${SEIZBED_RESULTS:-./results}", target: /results, bind: {create_host_path: true}}
    - {type: bind, read_only: true, source: "${SEIZBED_FOLDER:-.}", target: /folder}
    # The whole path is kept, as a patient is named after their folder. The padding absorbs any "..".
    - {type: bind, read_only: true, source: "${SEIZBED_DATA:-.}", target: "/data/_/_/_/_/${SEIZBED_DATA:-none}"}
    - {type: bind, read_only: true, source: "${SEIZBED_MODEL:-.}", target: /model}
  environment:
    - SEIZBED_SCENARIO
    - SEIZBED_PLACEMENT
    - SEIZBED_LINK
    - SEIZBED_EDGE
    - SEIZBED_CLOUD
    - SEIZBED_WEARABLE
    - SEIZBED_WEARABLE_LINK
    - SEIZBED_DETECTOR
    - SEIZBED_FEATURES
    - SEIZBED_CLASSIFIER
    - SEIZBED_PATIENTS
    - SEIZBED_DURATION
    - SEIZBED_SEED
    - SEIZBED_CHUNK
    - SEIZBED_TOKEN
    - SEIZBED_PORT=${SEIZBED_PORT:-8750}
    - SEIZBED_DATA=${SEIZBED_DATA:+/data/_/_/_/_/}${SEIZBED_DATA:-}
    - SEIZBED_MODEL=${SEIZBED_MODEL:+/model}
    - SEIZBED_RESULTS=${SEIZBED_RESULTS:-./results}
    - SEIZBED_PROMETHEUS_PORT=${SEIZBED_PROMETHEUS_PORT:-9090}

services:
  testbed:
    <<: *testbed
    build: {<<: *build, target: testbed}
    depends_on:
      <<: *beyond-the-edge
      edge-sensor: *started
      edge-preprocess: *started
      edge-features: *started
      edge-classify: *started
      edge-alert: *started

  testbed-wearable:
    <<: *testbed
    build: {<<: *build, target: testbed}
    profiles: [wearable]
    command: [--wearable]
    networks: [wearable, edge, cloud]
    depends_on:
      <<: *beyond-the-edge
      wearable-sensor: *started
      wearable-preprocess: *started
      wearable-features: *started
      wearable-classify: *started
      wearable-alert: *started
      wearable-broker: *started
      edge-sensor: *started  # a sweep profiles with it
      edge-preprocess: *started
      edge-features: *started
      edge-classify: *started
      edge-alert: *started

  testbed-arm:
    <<: *testbed
    build: {<<: *build, target: testbed}
    profiles: [arm]
    command: [--arm]
    depends_on:
      <<: *beyond-the-edge
      arm-sensor: *started
      arm-preprocess: *started
      arm-features: *started
      arm-classify: *started
      arm-alert: *started

  ward:
    <<: *testbed
    build: {<<: *build, target: testbed}
    profiles: [ward]
    command: [--ward]
    networks: [ward, monitoring]
    ports: ["127.0.0.1:${SEIZBED_PORT:-8750}:8750"]
    depends_on:
      prometheus: *started
      ward-sensor: *started
      ward-preprocess: *started
      ward-features: *started
      ward-classify: *started
      ward-alert: *started
      ward-broker: *started
      ward-link: *started
      ward-standby-preprocess: *started
      ward-standby-features: *started
      ward-standby-classify: *started
      ward-standby-alert: *started
      ward-standby-broker: *started

  wearable-sensor: {<<: *wearable, hostname: wearable-sensor, command: [sensor]}
  wearable-preprocess: {<<: *wearable, hostname: wearable-preprocess, command: [preprocess]}
  wearable-features: {<<: *wearable, hostname: wearable-features, command: [features]}
  wearable-classify: {<<: *wearable, hostname: wearable-classify, command: [classify]}
  wearable-alert: {<<: *wearable, hostname: wearable-alert, command: [alert]}
  wearable-broker: {<<: *broker, hostname: wearable-broker, profiles: [wearable], networks: [wearable]}

  edge-sensor: {<<: *sensor, hostname: edge-sensor, command: [sensor]}
  edge-preprocess: {<<: *edge, hostname: edge-preprocess, command: [preprocess]}
  edge-features: {<<: *edge, hostname: edge-features, command: [features]}
  edge-classify: {<<: *edge, hostname: edge-classify, command: [classify]}
  edge-alert: {<<: *edge, hostname: edge-alert, command: [alert]}
  edge-broker: {<<: *broker, hostname: edge-broker, networks: [edge], build: {<<: *build, target: broker}}

  arm-sensor:
    <<: *sensor
    image: seizbed-edge-arm
    build: {<<: *build, target: edge-arm}
    profiles: [arm]
    hostname: arm-sensor
    command: [sensor]
  arm-preprocess: {<<: *arm, hostname: arm-preprocess, command: [preprocess]}
  arm-features: {<<: *arm, hostname: arm-features, command: [features]}
  arm-classify: {<<: *arm, hostname: arm-classify, command: [classify]}
  arm-alert: {<<: *arm, hostname: arm-alert, command: [alert]}

  cloud-preprocess: {<<: *cloud, hostname: cloud-preprocess, command: [preprocess]}
  cloud-features: {<<: *cloud, hostname: cloud-features, command: [features]}
  cloud-classify: {<<: *cloud, hostname: cloud-classify, command: [classify]}
  cloud-alert: {<<: *cloud, hostname: cloud-alert, command: [alert]}
  cloud-broker: {<<: *broker, hostname: cloud-broker, networks: [cloud]}

  ward-sensor: {<<: *ward-service, hostname: ward-sensor, command: [sensor]}
  ward-preprocess: {<<: *ward-service, hostname: ward-preprocess, command: [preprocess]}
  ward-features: {<<: *ward-service, hostname: ward-features, command: [features]}
  ward-classify: {<<: *ward-service, hostname: ward-classify, command: [classify]}
  ward-alert: {<<: *ward-service, hostname: ward-alert, command: [alert]}
  ward-standby-preprocess: {<<: *ward-service, hostname: ward-standby-preprocess, command: [preprocess]}
  ward-standby-features: {<<: *ward-service, hostname: ward-standby-features, command: [features]}
  ward-standby-classify: {<<: *ward-service, hostname: ward-standby-classify, command: [classify]}
  ward-standby-alert: {<<: *ward-service, hostname: ward-standby-alert, command: [alert]}
  ward-broker: {<<: [*ward-other, *broker], hostname: ward-broker, build: {<<: *build, target: broker}}
  ward-standby-broker: {<<: [*ward-other, *broker], hostname: ward-standby-broker}
  ward-link: {<<: [*ward-other, *ward-service], hostname: ward-link, command: [link], build: {<<: *build, target: edge}}

  link:
    <<: *confined
    image: seizbed-edge
    build: {<<: *build, target: edge}
    hostname: link
    command: [link]
    networks:
      wearable: {aliases: [wearable-link]}
      edge: {aliases: [edge-link]}
      cloud: {aliases: [cloud-link]}

  prometheus:
    <<: *confined
    image: seizbed-prometheus
    build: {<<: *build, target: prometheus}
    volumes: [prometheus:/prometheus]
    networks: [wearable, edge, cloud, ward, monitoring]
    ports: ["127.0.0.1:${SEIZBED_PROMETHEUS_PORT:-9090}:9090"]

networks:
  wearable: {internal: true}
  edge: {internal: true}
  cloud: {internal: true}
  ward: {internal: true}
  monitoring: {}

volumes:
  prometheus: {}
  # Where a node's services book its cores, and where a container that ends leaves word.
  shared:
    driver_opts: {type: tmpfs, device: tmpfs, o: mode=1777}
