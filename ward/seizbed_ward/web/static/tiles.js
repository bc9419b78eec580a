// A tile for each patient, with alarms first. A large ward is shown a page at a time.

import { startSeizure } from "./api.js";
import { byId, html, keyedList, setText, toast } from "./dom.js";
import { live, subscribe } from "./live.js";
import { drawState, openPatient } from "./patient.js";
import { counted, number } from "./formatting.js";

const PAGE = 48;
const RANKS = { seizure: 1, unmonitored: 3 };
let mostShown = PAGE;
let shown = [];
let lastSeizureBed = 0;

/** The lower the rank, the earlier the tile: alarm, seizure, seizure started, not monitored, the rest. */
const rank = (patient) => (patient.alarm ? 0 : Math.min(RANKS[patient.state] ?? 4, patient.seizure_started ? 2 : 4));

const drawTiles = keyedList(byId("tiles"), {
  key: (patient) => patient.bed,
  create: ({ bed }) => {
    const parts = [html("b"), html("span", { class: "state" }), html("span", { class: "meter", title: "The detector's score" }, html("i"))];
    return html("li", {}, html("button", { class: "tile", "data-bed": bed, onclick: () => openPatient(bed) }, parts));
  },
  update: ({ firstChild: tile }, patient) => {
    setText(tile.firstChild, patient.name);
    tile.title = `Bed ${patient.bed}: ${patient.name}`;
    const state = drawState(tile.children[1], patient);
    tile.dataset.look = state.look;
    tile.classList.toggle("unacknowledged", Boolean(state.unacknowledged));
  },
});

function drawScores() {
  shown.forEach((patient, index) => {
    const score = (live.isLive && live.scores?.scores[patient.bed - 1]) || 0;
    byId("tiles").children[index].querySelector(".meter i").style.transform = `scaleX(${Math.min(Math.max(score, 0), 1)})`;
  });
}

function draw() {
  if (!live.patients || byId("view-ward").hidden) return;
  const { patients } = live.patients;
  const wanted = byId("find").value.trim().toLowerCase();
  const found = patients.filter((patient) => patient.name.toLowerCase().includes(wanted) || String(patient.bed) === wanted);
  shown = found.sort((a, b) => rank(a) - rank(b) || a.bed - b.bed).slice(0, mostShown);
  drawTiles(shown);
  drawScores();
  const count = (state) => patients.filter((patient) => patient.state === state).length;
  const troubles = [[count("seizure"), "in seizure"], [count("unmonitored"), "not monitored"]].filter(([total]) => total);
  const parts = [counted(patients.length, "patient"), ...troubles.map(([total, what]) => `${number(total)} ${what}`)];
  setText(byId("census"), [...parts, ...(wanted ? [`${number(found.length)} found`] : [])].join(", "));
  byId("more").hidden = found.length <= mostShown;
  setText(byId("more"), `Show more of the other ${number(found.length - shown.length)}`);
}

/** Starts a seizure in the next patient who is not having one. */
export function startNextSeizure() {
  const calm = live.patients.patients.filter((patient) => !patient.seizure_started && patient.state !== "seizure");
  const patient = calm.find((other) => other.bed > lastSeizureBed) ?? calm[0];
  if (!patient) return toast("Every patient is having one already.");
  lastSeizureBed = patient.bed;
  return startSeizure(patient);
}

subscribe(["patients"], draw);
subscribe(["scores"], drawScores);
subscribe(["ward"], () => (byId("seize").hidden = !live.ward?.synthetic));
byId("seize").addEventListener("click", startNextSeizure);
byId("find").addEventListener("input", draw);
byId("more").addEventListener("click", () => {
  mostShown += 2 * PAGE;
  draw();
});
