# Scrapes: seizbed compare --metrics-port 9400 --linger 3
global:
  scrape_interval: 1s
  evaluation_interval: 5s
rule_files: [rules.yml]
scrape_configs:
  - job_name: seizbed
    static_configs:
      - targets: [127.0.0.1:9400, 127.0.0.1:9401, 127.0.0.1:9402, 127.0.0.1:9403, 127.0.0.1:9404]
