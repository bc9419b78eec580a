"""What runs inside one process: a service, a broker or Prometheus."""
