"""Seeded faults for a campaign."""

import random
from collections.abc import Sequence
from itertools import cycle, islice

from seizbed.eeg.recording import Span
from seizbed.scenario.faults import FLAP, FLAT, HANG, KILL, KILLABLE, OUTAGE, SILENCE, Fault
from seizbed_benchmarks.selfcheck.faults.dropouts import LONGEST_S, SHORTEST_S
from seizbed_simulators.patients.replay import Patient

_LENGTHS_S = {KILL: (0, 2), HANG: (0.5, 8), OUTAGE: (0.5, 10), FLAP: (4, 12)}
_RESTART_S = 3  # the least time between two faults of one process
_NEAR_ONSET_S = (-3, 2)
_TRIES = 1_000


def process_and_link_faults(count: int, during: Span, rng: random.Random) -> list[Fault]:
    """Return kills and hangs of each process, outages and flaps, at random moments.

    They often overlap. Every kind comes once before any comes twice.
    """
    kinds: list[tuple[str, str | None]] = [(kind, role) for kind in (KILL, HANG) for role in KILLABLE]
    kinds += [(OUTAGE, None), (OUTAGE, None), (FLAP, None)]
    faults: list[Fault] = []
    for kind, target in islice(cycle(rng.sample(kinds, len(kinds))), count):
        others = [fault for fault in faults if target and fault.target == target]
        for _ in range(_TRIES):
            length_s = round(rng.uniform(*_LENGTHS_S[kind]), 2)
            start_s = round(rng.uniform(during.start_s, during.end_s - length_s), 2)
            if all(_are_apart(start_s, length_s, other) for other in others):
                faults.append(Fault(kind=kind, start_s=start_s, duration_s=length_s, target=target))
                break
        else:
            raise ValueError(f"{count} faults do not fit between {during.start_s} and {during.end_s} s")
    return faults


def dropouts_at_onsets(patients: Sequence[Patient], until_s: float, rng: random.Random) -> list[Fault]:
    """Return one short loss of signal near each seizure's onset. One in four is a flat line."""
    return [
        Fault(
            kind=rng.choice((SILENCE, SILENCE, SILENCE, FLAT)),
            start_s=round(seizure.start_s + rng.uniform(*_NEAR_ONSET_S), 2),
            duration_s=round(rng.uniform(SHORTEST_S, LONGEST_S), 2),
            target=patient.name,
        )
        for patient in patients
        for seizure in patient.seizures
        if seizure.start_s + _NEAR_ONSET_S[1] < until_s
    ]


def _are_apart(start_s: float, length_s: float, other: Fault) -> bool:
    is_before = start_s + length_s + _RESTART_S <= other.start_s
    return is_before or start_s >= other.start_s + other.duration_s + _RESTART_S
