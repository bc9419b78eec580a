"""A patient's latest signal, from a copy of the sensor's schedule: looking costs the pipeline nothing."""

import numpy as np

from seizbed.detector.model import Model
from seizbed.eeg.recording import ChannelPicker
from seizbed_simulators.patients.ward_schedule import WardSchedule
from seizbed_ward import responses
from seizbed_ward.decisions import SCORES_KEPT_S, Decisions


def recent_signal(
    bed: int,
    schedule: WardSchedule,
    decisions: Decisions,
    model: Model,
    *,
    elapsed_ns: int,
    seconds: float,
    since_s: float,
    alarms_s: list[float],
) -> responses.Signal:
    """Return a bed's last `seconds` of EEG from `since_s` on, with its scores, onsets and alarms."""
    beds, rate = schedule.beds, schedule.beds.sampling_rate
    now = max(schedule.sample_at(bed, elapsed_ns), 0)
    first = max(now - round(seconds * rate), round(since_s * rate))  # of the EEG
    earliest = now - round(SCORES_KEPT_S * rate)  # of the scores, onsets and alarms
    excerpts = []
    for sent, stretch in schedule.sent(bed, first, now):
        start, montage = max(first, sent.start), stretch.recording.montage
        channels = list(dict.fromkeys(montage.channels))
        digital = beds.read(bed, stretch, start, min(now, sent.stop))
        samples_uv = ChannelPicker(montage, channels, source=beds.name(bed))(digital)
        excerpts.append(
            responses.Excerpt.model_construct(
                start_s=start / rate, channels=channels, samples_uv=np.round(samples_uv, 2).tolist()
            )
        )
    marks = {
        mark for _, stretch in schedule.sent(bed, earliest, now) for mark in beds.seizures(bed, stretch) or ()
    }
    return responses.Signal(
        bed=bed + 1,
        name=beds.name(bed),
        sampling_rate=rate,
        now_s=now / rate,
        model_channels=list(model.frontend.channels),
        excerpts=excerpts,
        hop_s=model.frontend.windowing.hop_samples / rate,
        scores=[(end / rate, round(score, 4)) for end, score in decisions.scores(bed, earliest)],
        onsets_s=sorted(mark.start_s for mark in marks if earliest <= mark.start_s * rate <= now),
        alarms_s=[at_s for at_s in alarms_s if at_s * rate >= earliest],
    )
