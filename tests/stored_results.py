"""A folder of results with round figures."""

import json


def stored_results(folder, *, p50_ms, name=None):
    run = {
        **{
            "name": "split",
            "detector": "swift",
            "patients": 4,
            "valid": True,
            "uplink_bytes": 2_000,
            "alarms": [],
        },
        **{"windows_expected": 100, "windows_decided": 100},
        "latency_ms": {"p50": p50_ms, "p95": p50_ms * 1.9, "p99": p50_ms * 1.98},
        "window_latencies_ms": [p50_ms * step / 50 for step in range(1, 101)],
        "breakdown_ms": {"features.compute": 3, "classify.network": p50_ms - 3},
    }
    results = {
        "format": 1,
        "created": "2026-01-01",
        "verdict": "Split.",
        "scenario": {"name": name},
        "runs": [run],
    }
    folder.mkdir(parents=True)
    (folder / "results.json").write_text(json.dumps(results))
    (folder / "report.html").write_text("<h1>A report</h1><script>document.title = 'ran'</script>")
