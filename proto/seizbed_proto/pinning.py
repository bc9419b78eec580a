"""Which replica of a service has a patient."""

import hashlib
from collections.abc import Iterable


def replica_of(patient: str, replicas: Iterable[int]) -> int:
    """Return the number of the replica that has this patient.

    By rendezvous hashing, a replica that comes or goes moves only the patients that it gets or had. Every
    service hashes alike, so if all have the same replica numbers, a patient keeps one number from end to end.
    """
    return max(replicas, key=lambda replica: hashlib.sha256(f"{replica} {patient}".encode()).digest())
