"""The links and the traffic that both emulators are given."""

from typing import NamedTuple

from seizbed.topology.links import Link


class Messages(NamedTuple):
    """Messages that are sent on a fixed schedule, whether or not the earlier ones have arrived."""

    name: str
    size_bytes: int
    per_s: float  # on each connection
    connections: int = 1


class Case(NamedTuple):
    """One link, and the traffic that crosses it."""

    link: Link
    messages: Messages | None  # None: a bulk transfer


class Round(NamedTuple):
    """Cases that run side by side."""

    name: str
    cases: list[Case]
    warm_up_s: float
    measured_s: float
    busy_limit_percent: float = 50  # a busier host may have shaped the figures


PATIENT = Messages("patient", 3000, 4)
WARD = Messages("ward", 3000, 48)
SMALL = Messages("small", 100, 4)

_LOSSES = (0.002, 0.01, 0.05)
_SLOW = Link(rtt_ms=300, up_mbps=0.768)
_FAST = Link(rtt_ms=70, up_mbps=12)
# Slow traffic meets few losses. With no cap and no jitter, connections do not affect each other.
_PATIENTS, _SMALLS = PATIENT._replace(connections=8), SMALL._replace(connections=8)

ROUNDS = [
    Round(
        "no loss",
        [
            *(Case(Link(rtt_ms=70), messages) for messages in (PATIENT, WARD)),
            *(Case(Link(rtt_ms=300), messages) for messages in (SMALL, PATIENT, WARD)),
            Case(_SLOW, PATIENT),  # a ward does not fit
            Case(_FAST, WARD),
            *(Case(Link(rtt_ms=70, jitter_ms=5), messages) for messages in (SMALL, PATIENT, WARD)),
        ],
        warm_up_s=5,
        measured_s=25,
    ),
    Round(
        "loss",
        [
            Case(Link(rtt_ms=70), _SMALLS),  # the control: any stall here is the host's
            *(
                Case(Link(rtt_ms=70, loss=loss), messages)
                for loss in _LOSSES
                for messages in (_SMALLS, _PATIENTS, WARD)
            ),
            Case(Link(rtt_ms=9, loss=0.002), WARD),
            *(Case(Link(rtt_ms=300, loss=0.01), messages) for messages in (_PATIENTS, WARD)),
        ],
        warm_up_s=5,
        measured_s=135,
    ),
    Round(
        "bulk",
        [
            Case(_SLOW, None),
            *(Case(Link(rtt_ms=70, up_mbps=12, loss=loss), None) for loss in (0, *_LOSSES)),
        ],
        warm_up_s=10,
        measured_s=25,
        busy_limit_percent=85,  # this round alone takes over half of two cores
    ),
]
