"""`python -m seizbed_benchmarks [CHECK...]` measures the testbed itself. It exits 1 if a target is missed."""

import sys

from seizbed.errors import unknown_name
from seizbed_benchmarks.instrument import CHECKS


def main(names: list[str]) -> int:
    for name in names:
        if name not in CHECKS:
            print(f"Error: {unknown_name('check', name, CHECKS)}", file=sys.stderr)
            return 2
    missed = False
    for name in names or CHECKS:
        for what, measured, target, met in CHECKS[name]():
            print(f"{'met   ' if met else 'MISSED'} {what}: {measured}; target {target}", flush=True)
            missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
