# For docker-compose.yml. Each name resolves to all the services that are running on that node.
global:
  scrape_interval: 2s
  evaluation_interval: 5s
rule_files: [rules.yml]
scrape_configs:
  - job_name: seizbed
    dns_sd_configs:
      - names: [edge-services., cloud-services.]
        type: A
        port: 9400
        refresh_interval: 5s
      # Apart from the others, so that they never wait for a name that most runs do not have.
      - names: [wearable-services.]
        type: A
        port: 9400
        refresh_interval: 5s
  - job_name: ward
    dns_sd_configs:
      - names: [ward-services.]
        type: A
        port: 9400
        refresh_interval: 5s
