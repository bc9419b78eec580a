"""Who is called for an alarm, and when."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PositiveFloat

from seizbed.settings import Settings

RELATIVES, PHYSICIAN, EMERGENCY = ROLES = ("relatives", "physician", "emergency")
_Names = Annotated[
    tuple[str, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
]


class Team(Settings):
    relatives: _Names = ()
    physician: _Names = ()
    emergency: _Names = ()


class Caregivers(Team):
    patients: dict[str, Team] = Field(default_factory=dict)  # a role that one leaves empty is the ward's
    escalate_after_s: PositiveFloat = (
        60  # with no acknowledgement: the physician, and as long again, emergency
    )
    prolonged_s: PositiveFloat = 300  # a seizure that lasts this long calls both, acknowledged or not
    acknowledge_after_s: float | None = Field(
        default=None, ge=0
    )  # the simulated bedside caregiver. None: never

    def names(self, patient: str, role: str) -> list[str]:
        own: Any = getattr(self.patients.get(patient), role, ())
        return list(own or getattr(self, role))

    def calls(self, *, unacknowledged_s: float, seizure_s: float) -> Iterator[tuple[str, str]]:
        """The roles that are due, each with its reason."""
        yield RELATIVES, "alarm"
        for step, role in enumerate(ROLES[1:], 1):
            if seizure_s >= self.prolonged_s:
                yield role, "prolonged"
            elif unacknowledged_s >= step * self.escalate_after_s:
                yield role, "unacknowledged"
