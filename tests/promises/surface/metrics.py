"""The Prometheus metrics, and the rules that are shipped for them."""

import yaml


def describe(metrics, checkout):
    for name, kind, labels in metrics:
        yield f"metric {name}: is a {kind}"
        yield from (f"metric {name}: has the label {label}" for label in labels)
    for group in yaml.safe_load((checkout / "deploy/prometheus/rules.yml").read_text())["groups"]:
        for rule in group["rules"]:
            yield f"alert {rule['alert']}" if "alert" in rule else f"rule {rule['record']}"
