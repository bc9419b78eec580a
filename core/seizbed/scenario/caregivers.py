"""Who is called for an alarm, and when."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import BeforeValidator, Field, PositiveFloat

from seizbed.settings import Settings

RELATIVES, PHYSICIAN, EMERGENCY = ROLES = ("relatives", "physician", "emergency")
_Names = Annotated[
    tuple[str, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
]


class Team(Settings):
    """The names of the people in each role."""

    relatives: _Names = ()
    physician: _Names = ()
    emergency: _Names = ()


class Caregivers(Team):
    """The ward's team, the teams of single patients, and when an alarm escalates."""

    patients: dict[str, Team] = Field(default_factory=dict)  # the ward's team fills any role left empty here
    # With no acknowledgement for this long, the physician is called, and after as long again, emergency.
    escalate_after_s: PositiveFloat = 60
    prolonged_s: PositiveFloat = 300  # a seizure that lasts this long calls both, acknowledged or not
    # When the simulated bedside caregiver acknowledges. None: never.
    acknowledge_after_s: float | None = Field(default=None, ge=0)

    def names(self, patient: str, role: str) -> list[str]:
        """Return who has this role for the patient: their own people, or else the ward's."""
        return list(getattr(self.patients.get(patient), role, ()) or getattr(self, role))

    def calls(self, *, unacknowledged_s: float, seizure_s: float) -> Iterator[tuple[str, str]]:
        """Yield the roles that are due to be called for an alarm, each with its reason."""
        yield RELATIVES, "alarm"
        for step, role in enumerate(ROLES[1:], 1):
            if seizure_s >= self.prolonged_s:
                yield role, "prolonged"
            elif unacknowledged_s >= step * self.escalate_after_s:
                yield role, "unacknowledged"
