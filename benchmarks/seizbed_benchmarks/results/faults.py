"""The part of a run's results that tells of faults. Times are seconds from the start of the run."""

from pydantic import BaseModel

from seizbed.scenario.faults import PROCESS_KINDS

IN_TIME, LATE, MISSED, UNDETECTED = "in time", "late", "missed", "undetected"
CUT_OFF = "cut off"  # the signal ended before the detector had a fair chance
VERDICTS = (IN_TIME, LATE, MISSED, UNDETECTED, CUT_OFF)


class Period(BaseModel):
    """A span of time within a run."""

    start_s: float
    end_s: float

    @property
    def length_s(self) -> float:
        """Return how long it lasts."""
        return self.end_s - self.start_s


class FaultPeriod(Period):
    """One fault, for as long as it lasted.

    A kill lasts until the new process has its task or, for the broker, until a heartbeat comes through it.
    """

    kind: str  # as in the scenario: outage, kill, hang, ...
    target: str | None  # the process or the patient, if it has one

    @property
    def name(self) -> str:
        """Return its kind, with its target if that is a process."""
        return f"{self.kind} {self.target}" if self.kind in PROCESS_KINDS else self.kind


class Unmonitored(Period):
    """A period in which a patient's windows were not decided on time."""

    patient: str
    faults: list[str]  # the names of those that account for it
    announced_s: float | None  # when the bedside caregiver first had a technical alarm that covers it
    longest_silence_s: float | None = None  # its longest stretch with no such alarm on


class TechnicalAlarm(BaseModel):
    """An alarm about the system itself, as the bedside caregiver heard it."""

    cause: str
    service: str  # the one in which the trouble lies
    side: str  # who raised it: primary, standby or caregiver
    patients: list[str]  # empty if it concerns everybody
    raised_s: float
    cleared_s: float | None  # null if it was still on at the end


class Call(BaseModel):
    """A call to the people who have one role for a patient, about a seizure alarm."""

    alarm: str  # its id
    patient: str
    role: str  # relatives, physician or emergency
    names: list[str]  # who has that role
    reason: str  # alarm, unacknowledged or prolonged
    heard_s: float  # by the remote caregiver


class Outcome(BaseModel):
    """Whether and when one caregiver heard of one seizure.

    A seizure is undetected, not missed, if the detector would not find it in an undisturbed run either.
    """

    verdict: str  # one of VERDICTS
    heard_s: float | None  # when its first alarm came; null if none did
    delay_s: float | None  # after the window that fires in an undisturbed run was due
    alarms: int  # how many came, with different ids


class SeizureOutcome(Period):
    """One seizure, and what each caregiver heard of it."""

    patient: str
    onset_s: float  # in the patient's stream
    outcomes: dict[str, Outcome]  # by caregiver
    # Whether the bedside showed the patient as not monitored between the onset and a warning's deadline.
    warned: bool | None = None


class Resilience(BaseModel):
    """What a run's faults did to monitoring and to the alarms."""

    faults: list[FaultPeriod]
    unmonitored: list[Unmonitored]
    # These four are summed over the patients.
    unmonitored_s: float  # the total length of `unmonitored`
    never_decided_s: float  # the part of that with no decision; the rest was decided late
    unexplained_s: float  # the part that no fault accounts for
    unannounced_s: float  # the periods that had no technical alarm for longer than the deadline
    seizures: list[SeizureOutcome]
    repeats_dropped: dict[str, int]  # by caregiver: alarms that came a second time
    standby_cores: float  # the mean number of the edge's cores that the standby is charged for
    standby_process_cores: float  # the same, counting all that its processes do
    cut_off: bool  # whether the run ended with the link still down
    warning_deadline_s: float | None = None  # for a technical alarm, from when monitoring stops
    shown_unmonitored: dict[str, list[Period]] = {}  # by patient: what the bedside's display said

    @property
    def missed_unwarned(self) -> int:
        """Count the seizures that the bedside missed while it showed their patient as monitored."""
        unwarned = (seizure for seizure in self.seizures if seizure.warned is False)
        return sum(seizure.outcomes["bedside"].verdict == MISSED for seizure in unwarned)

    def count(self, caregiver: str, verdict: str) -> int:
        """Count the seizures that have this verdict for this caregiver."""
        return sum(seizure.outcomes[caregiver].verdict == verdict for seizure in self.seizures)
