// The display and buzzer of one bed, for a phone.

import { alarmList } from "./alarms.js";
import { acknowledge } from "./api.js";
import { byId, setText } from "./dom.js";
import { live, subscribe } from "./live.js";
import { drawState, patientIn } from "./patient.js";
import { SignalView } from "./signal.js";

const signal = new SignalView(byId("bed-signal"), { mostChannels: 4 });
const drawAlarms = alarmList(byId("bed-alarms"), "bedside");

export let shownBed = null;

/** Shows this bed, or none if it is null. */
export function showBed(number) {
  shownBed = number === null ? null : Math.max(Math.floor(number) || 1, 1);
  signal.follow(shownBed);
}

subscribe(["patients", "alarms"], () => {
  if (shownBed === null) return;
  const patient = patientIn(shownBed);
  setText(byId("bed-name"), patient?.name ?? "");
  setText(byId("bed-number"), `Bed ${shownBed}`);
  const state = drawState(byId("bed-state"), patient, { withDetail: true });
  byId("bed-state").classList.toggle("unacknowledged", Boolean(state.unacknowledged));
  byId("bed-acknowledge").hidden = !state.unacknowledged;
  byId("bed-signal").hidden = !patient;
  const concerns = (alarm) =>
    alarm.kind === "seizure"
      ? alarm.bed === shownBed
      : !alarm.cleared_unix_ms && (!alarm.patients || alarm.cause === patient?.cause);
  drawAlarms((live.alarms?.alarms ?? []).filter(concerns));
});

byId("bed-acknowledge").addEventListener("click", () => acknowledge(patientIn(shownBed).alarm, "bedside"));
