"""The part of a run's results that tells of faults. Times are seconds from the start of the run."""

from pydantic import BaseModel

from seizbed.scenario.faults import PROCESS_KINDS

IN_TIME, LATE, MISSED, UNDETECTED = "in time", "late", "missed", "undetected"
CUT_OFF = "cut off"  # the signal ended before the detector had a fair chance
VERDICTS = (IN_TIME, LATE, MISSED, UNDETECTED, CUT_OFF)


class Period(BaseModel):
    start_s: float
    end_s: float

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s


class FaultPeriod(Period):
    """A kill lasts until the new process has its task or, for the broker, a heartbeat comes through it."""

    kind: str
    target: str | None

    @property
    def name(self) -> str:
        return f"{self.kind} {self.target}" if self.kind in PROCESS_KINDS else self.kind


class Unmonitored(Period):
    patient: str
    faults: list[str]  # those that account for it
    announced_s: float | None  # when the bedside caregiver first had a technical alarm that covers it
    longest_silence_s: float | None = None  # its longest stretch with no such alarm on


class TechnicalAlarm(BaseModel):
    """As the bedside caregiver heard it."""

    cause: str
    service: str
    side: str
    patients: list[str]  # none: it concerns everybody
    raised_s: float
    cleared_s: float | None


class Call(BaseModel):
    alarm: str
    patient: str
    role: str
    names: list[str]
    reason: str
    heard_s: float  # by the remote caregiver


class Outcome(BaseModel):
    """For one caregiver. A seizure is undetected, not missed, if the detector would not find it anyway."""

    verdict: str  # one of VERDICTS
    heard_s: float | None
    delay_s: float | None  # after the window that fires in an undisturbed run was due
    alarms: int  # with different ids


class SeizureOutcome(Period):
    patient: str
    onset_s: float  # in the patient's stream
    outcomes: dict[str, Outcome]  # by caregiver
    # The bedside showed the patient as not monitored between the onset and a warning's deadline.
    warned: bool | None = None


class Resilience(BaseModel):
    faults: list[FaultPeriod]
    unmonitored: list[Unmonitored]
    # Summed over the patients:
    unmonitored_s: float
    never_decided_s: float  # the rest was decided late
    unexplained_s: float  # by any fault
    unannounced_s: float  # in periods that went for longer than its deadline with no technical alarm
    seizures: list[SeizureOutcome]
    repeats_dropped: dict[str, int]  # by caregiver
    # Of the edge node's cores, on average: what the node is charged, and all that the processes do.
    standby_cores: float
    standby_process_cores: float
    cut_off: bool  # the run ended with the link still down
    warning_deadline_s: float | None = None  # for a technical alarm, from when monitoring stops
    shown_unmonitored: dict[str, list[Period]] = {}  # by patient: what the bedside's display said

    @property
    def missed_unwarned(self) -> int:
        """The seizures that the bedside never heard of, though it showed their patient as monitored."""
        return sum(
            each.outcomes["bedside"].verdict == MISSED and each.warned is False for each in self.seizures
        )

    def count(self, caregiver: str, verdict: str) -> int:
        return sum(each.outcomes[caregiver].verdict == verdict for each in self.seizures)
