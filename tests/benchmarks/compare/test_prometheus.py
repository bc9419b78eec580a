from bisect import bisect_left
from functools import partial
from pathlib import Path

import pytest

from command import free_ports, program, prometheus_query, read_until, seizbed_json, started, wait_until
from seizbed.topology.placement import SERVICES
from seizbed_services.runtime.histogram import BUCKETS_S

SETTINGS = Path(__file__).parents[3] / "deploy" / "prometheus" / "local.yml"


@pytest.fixture
def prometheus(tmp_path):
    """Debian's Prometheus with the shipped settings, moved to free ports."""
    first, settings = (
        free_ports(6),
        SETTINGS.read_text().replace("rules.yml", str(SETTINGS.with_name("rules.yml"))),
    )
    for index in range(5):
        settings = settings.replace(f":{9400 + index}", f":{first + index}")
    (tmp_path / "prometheus.yml").write_text(settings)
    address = f"127.0.0.1:{first + 5}"
    query = partial(prometheus_query, first + 5)

    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=tsdb", f"--web.listen-address={address}"]
    with started(program("prometheus"), *flags, cwd=tmp_path) as process:
        read_until(process.stderr, "ready to receive web requests")
        wait_until(lambda: len(query("up")) == 5)
        yield first, query


@pytest.mark.slow
def test_prometheus_agrees_with_the_report(prometheus, ward, quick_model_file, tmp_path):
    port, query = prometheus
    results = seizbed_json(
        *("compare", "--data", ward, "--model", quick_model_file, "--patients", 12),
        *("--metrics-port", port, "--linger", 3, "--out", tmp_path / "out"),
    )
    for run in results["runs"]:

        def last(metric, labels="", placement=run["name"]):
            return f'last_over_time(seizbed_{metric}{{placement="{placement}"{labels}}}[10m])'

        def value(expression):
            [series] = query(expression)
            return float(series["value"][1])

        assert value(last("windows_decided_total")) == run["windows_decided"] == 108
        assert value(last("pipeline_latency_seconds_count")) == run["windows_decided"]
        assert value(last("alarms_total")) == len(run["alarms"]) / 2 == 6
        mean_s = value(last("pipeline_latency_seconds_sum")) / run["windows_decided"]
        assert mean_s * 1000 == pytest.approx(run["latency_ms"]["mean"], abs=0.001)
        p95_s = value(f"histogram_quantile(0.95, {last('pipeline_latency_seconds_bucket')})")
        assert (
            abs(bisect_left(BUCKETS_S, p95_s) - bisect_left(BUCKETS_S, run["latency_ms"]["p95"] / 1000)) <= 1
        )
        for service in SERVICES:
            labels = f',service="{service}",node="{run["placement"][service]}"'
            assert value(last("rows_in_total", labels)) == run["services"][service]["rows_in"]
    everything = query('count by (patient) ({__name__=~"seizbed_.*"} @ end() offset 3s)')
    assert [series["metric"] for series in everything] == [{}]
