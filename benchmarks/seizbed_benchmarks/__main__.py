"""`python -m seizbed_benchmarks [CHECK...]` measures the testbed itself. It exits 1 if a target is missed."""

import sys

from seizbed.errors import unknown_name
from seizbed_benchmarks.selfcheck import capacity, emulation, long_recordings, tls_cost, ward_page
from seizbed_benchmarks.selfcheck.faults import campaign, dropouts, slow_links
from seizbed_benchmarks.selfcheck.peers import checks as peer_checks

CHECKS = {
    check.__name__: check
    for each in (
        emulation,
        tls_cost,
        campaign,
        dropouts,
        slow_links,
        capacity,
        peer_checks,
        long_recordings,
        ward_page,
    )
    for check in each.CHECKS
}


def main(names: list[str]) -> int:
    for name in names:
        if name not in CHECKS:
            print(f"Error: {unknown_name('check', name, CHECKS)}", file=sys.stderr)
            return 2
    missed = False
    for name in names or CHECKS:
        for what, measured, target, met in CHECKS[name]():
            verdict, aim = ("met" if met else "MISSED", f"; target {target}") if target else ("", "")
            print(f"{verdict:6} {what}: {measured}{aim}", flush=True)
            missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
