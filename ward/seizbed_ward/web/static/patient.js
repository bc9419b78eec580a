// The dialog that shows one patient, on top of the ward's view.

import { acknowledge, startSeizure } from "./api.js";
import { byId, html, icon, redraw, setText } from "./dom.js";
import { live, subscribe } from "./live.js";
import { SignalView } from "./signal.js";
import { stateOf } from "./formatting.js";

const dialog = byId("patient");
const signal = new SignalView(byId("patient-signal"));
let bed = null;

export const patientIn = (number) => live.patients?.patients[number - 1];

export function drawState(element, patient, { withDetail = false } = {}) {
  const state = stateOf(patient, live.isLive);
  const text = state.look === "monitored" && patient.seizure_started ? "Seizure started" : state.text;
  element.dataset.look = state.look;
  redraw(element, [state, text], () => [icon(state.look), text, withDetail && html("small", {}, state.detail)]);
  return state;
}

function draw() {
  if (bed === null) return;
  const patient = patientIn(bed);
  setText(byId("patient-name"), patient?.name ?? `Bed ${bed}`);
  drawState(byId("patient-state"), patient, { withDetail: true });
  byId("patient-seize").hidden = !patient || !live.ward.synthetic;
  byId("patient-acknowledge").hidden = !patient?.alarm || !live.isLive;
  byId("patient-signal").hidden = !patient;
}

export function openPatient(number) {
  bed = number;
  byId("patient-bedside").href = `#bed/${bed}`;
  draw();
  dialog.showModal();
  signal.follow(bed);
}

export const closePatient = () => dialog.close();

subscribe(["patients"], draw);
dialog.addEventListener("close", () => {
  if (dialog.open) return; // it was opened again before this event came
  bed = null;
  signal.follow(null);
});
byId("patient-seize").addEventListener("click", () => startSeizure(patientIn(bed)));
byId("patient-acknowledge").addEventListener("click", () => acknowledge(patientIn(bed).alarm, "dashboard"));
byId("patient-scale").addEventListener("change", (event) => (signal.rowUv = Number(event.target.value)));
