"""`python -m seizbed_benchmarks [CHECK...]` measures the testbed itself. It exits 1 if a target is missed."""

import sys

from seizbed.errors import unknown_name
from seizbed_benchmarks.selfcheck import (
    capacity,
    emulation,
    long_recordings,
    prediction,
    tls_cost,
    training_scale,
    ward_page,
)
from seizbed_benchmarks.selfcheck.faults import campaign, dropouts, slow_links
from seizbed_benchmarks.selfcheck.peers import checks as peer_checks

_IN_ORDER = (
    *(emulation.speed, emulation.delay, emulation.bandwidth, emulation.slowdown, emulation.containers),
    prediction.prediction,
    training_scale.training,
    tls_cost.tls,
    campaign.faults,
    dropouts.dropouts,
    *(slow_links.no_false_warnings, slow_links.narrow_links, slow_links.long_round_trips),
    *(capacity.thousands, capacity.scaling, capacity.own_models),
    *(capacity.overload, capacity.capacities, capacity.soak),
    *(peer_checks.stages, peer_checks.pipelines),
    long_recordings.long_recording,
    ward_page.ward,
)
CHECKS = {check.__name__: check for check in _IN_ORDER}


def main(names: list[str]) -> int:
    """Run the named checks, or all of them, print their findings, and return the exit status."""
    for name in names:
        if name not in CHECKS:
            print(f"Error: {unknown_name('check', name, CHECKS)}", file=sys.stderr)
            return 2
    missed = False
    for name in names or CHECKS:
        for finding in CHECKS[name]():
            print(finding, flush=True)
            missed |= not finding.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
