rule_files: [../../deploy/prometheus/rules.yml]
evaluation_interval: 5s
tests:
  - name: a sensor that stalls or dies is silent, and one that finishes is not
    interval: 5s
    input_series:
      - {series: 'seizbed_streaming{service="sensor",placement="healthy"}', values: 1x20}
      - {series: 'seizbed_rows_out_total{service="sensor",placement="healthy"}', values: 0+80x20}
      - {series: 'seizbed_streaming{service="sensor",placement="stalled"}', values: 1x20}
      - {series: 'seizbed_rows_out_total{service="sensor",placement="stalled"}', values: 0+80x5 400x14}
      - {series: 'seizbed_streaming{service="sensor",placement="dead"}', values: 1x5 stale}
      - {series: 'seizbed_rows_out_total{service="sensor",placement="dead"}', values: 0+80x5 stale}
      - {series: 'seizbed_streaming{service="sensor",placement="finished"}', values: 1x5 0x14}
      - {series: 'seizbed_rows_out_total{service="sensor",placement="finished"}', values: 0+80x5 400x14}
    alert_rule_test:
      - {eval_time: 30s, alertname: SensorSilent}
      - eval_time: 50s
        alertname: SensorSilent
        exp_alerts:
          - exp_labels: {severity: critical, service: sensor, placement: stalled}
            exp_annotations: {summary: The sensor of stalled has sent nothing for 15 s.}
          - exp_labels: {severity: critical, service: sensor, placement: dead}
            exp_annotations: {summary: The sensor of dead has sent nothing for 15 s.}

  - name: a queue that grows is reported, and one that is steady or has a spike is not
    interval: 5s
    input_series:
      - {series: 'seizbed_queue_messages{service="features",placement="growing"}', values: 0+20x10}
      - {series: 'seizbed_queue_messages{service="features",placement="steady"}', values: 30x10}
      - {series: 'seizbed_queue_messages{service="features",placement="spike"}', values: 0x5 90 0x4}
    alert_rule_test:
      - eval_time: 30s
        alertname: QueueGrowing
        exp_alerts:
          - exp_labels: {severity: warning, service: features, placement: growing}
            exp_annotations: {summary: The queue at features keeps growing in growing.}

  - name: unmonitored patients are added up over the replicas, until they are monitored again
    interval: 5s
    input_series:
      - {series: 'seizbed_unmonitored_patients{placement="cloud",instance="a"}', values: 0 30 30 0}
      - {series: 'seizbed_unmonitored_patients{placement="cloud",instance="b"}', values: 0 12 12 0}
    alert_rule_test:
      - eval_time: 5s
        alertname: PatientsUnmonitored
        exp_alerts:
          - exp_labels: {severity: critical, placement: cloud}
            exp_annotations: {summary: 42 patients are not being monitored in cloud.}
      - {eval_time: 15s, alertname: PatientsUnmonitored}

  - name: latency is recorded for each placement that is running
    interval: 5s
    input_series:
      - {series: 'seizbed_pipeline_latency_seconds_bucket{placement="a",le="0.25"}', values: 0x10}
      - {series: 'seizbed_pipeline_latency_seconds_bucket{placement="a",le="0.5"}', values: 0+40x10}
      - {series: 'seizbed_pipeline_latency_seconds_bucket{placement="a",le="+Inf"}', values: 0+40x10}
      - {series: 'seizbed_pipeline_latency_seconds_sum{placement="a"}', values: 0+15x10}
      - {series: 'seizbed_pipeline_latency_seconds_count{placement="a"}', values: 0+40x10}
      - {series: 'seizbed_pipeline_latency_seconds_bucket{placement="over",le="0.5"}', values: 9x10}
      - {series: 'seizbed_pipeline_latency_seconds_bucket{placement="over",le="+Inf"}', values: 9x10}
      - {series: 'seizbed_pipeline_latency_seconds_sum{placement="over"}', values: 1x10}
      - {series: 'seizbed_pipeline_latency_seconds_count{placement="over"}', values: 9x10}
    promql_expr_test:
      - expr: '{__name__=~"placement:.*"}'
        eval_time: 45s
        exp_samples:
          - {labels: 'placement:seizbed_pipeline_latency_seconds:p50{placement="a"}', value: 0.375}
          - {labels: 'placement:seizbed_pipeline_latency_seconds:p95{placement="a"}', value: 0.4875}
          - {labels: 'placement:seizbed_pipeline_latency_seconds:p99{placement="a"}', value: 0.4975}
          - {labels: 'placement:seizbed_pipeline_latency_seconds:mean{placement="a"}', value: 0.375}
