"""Which replica of a service has a patient."""

import hashlib
from collections.abc import Iterable


def replica_of(patient: str, replicas: Iterable[int]) -> int:
    """Rendezvous hashing: a replica that comes or goes moves only the patients that it gets or had.

    Every service pins alike, so with equal replicas a patient stays in one lane from end to end.
    """
    return max(replicas, key=lambda replica: hashlib.sha256(f"{replica} {patient}".encode()).digest())
