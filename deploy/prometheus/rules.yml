groups:
  - name: latency
    rules:
      - record: placement_le:seizbed_pipeline_latency_seconds_bucket:rate30s
        expr: sum by (placement, le) (rate(seizbed_pipeline_latency_seconds_bucket[30s]))
      - record: placement:seizbed_pipeline_latency_seconds:p50
        expr: histogram_quantile(0.50, placement_le:seizbed_pipeline_latency_seconds_bucket:rate30s) >= 0
      - record: placement:seizbed_pipeline_latency_seconds:p95
        expr: histogram_quantile(0.95, placement_le:seizbed_pipeline_latency_seconds_bucket:rate30s) >= 0
      - record: placement:seizbed_pipeline_latency_seconds:p99
        expr: histogram_quantile(0.99, placement_le:seizbed_pipeline_latency_seconds_bucket:rate30s) >= 0
      - record: placement:seizbed_pipeline_latency_seconds:mean
        expr: >
          sum by (placement) (rate(seizbed_pipeline_latency_seconds_sum[30s]))
          / (sum by (placement) (rate(seizbed_pipeline_latency_seconds_count[30s])) > 0)

  - name: faults
    rules:
      # Its last word was that it is streaming, so this also catches a sensor that has died.
      - alert: SensorSilent
        expr: >
          last_over_time(seizbed_streaming[5m]) == 1
          unless rate(seizbed_rows_out_total{service="sensor"}[15s]) > 0
        for: 5s
        labels: {severity: critical}
        annotations:
          summary: The sensor of {{ $labels.placement }} has sent nothing for 15 s.
      - alert: PatientsUnmonitored
        expr: sum by (placement) (seizbed_unmonitored_patients) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} patients are not being monitored in {{ $labels.placement }}."
      - alert: QueueGrowing
        expr: seizbed_queue_messages > 10 and deriv(seizbed_queue_messages[15s]) > 0.5
        for: 10s
        labels: {severity: warning}
        annotations:
          summary: The queue at {{ $labels.service }} keeps growing in {{ $labels.placement }}.
