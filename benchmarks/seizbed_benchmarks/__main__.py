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

_MODULES = (
    emulation,
    prediction,
    training_scale,
    tls_cost,
    campaign,
    dropouts,
    slow_links,
    capacity,
    peer_checks,
    long_recordings,
    ward_page,
)
CHECKS = {check.__name__: check for module in _MODULES for check in module.CHECKS}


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
