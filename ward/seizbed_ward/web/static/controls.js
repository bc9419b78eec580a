// The controls of the set-up. They show what the ward says, and never what was only asked for.

import { requestOrToast } from "./api.js";
import { byId, html, redraw, setText } from "./dom.js";
import { live, notify, subscribe } from "./live.js";

const CUSTOM = "";
let presets = null;
let pending = 0;
let lastRequest = Promise.resolve();

/** Sends changes to the ward, after any that were asked for earlier. Returns its new state, or null. */
export async function change(changes) {
  pending++;
  byId("controls").ariaBusy = "true";
  lastRequest = lastRequest.then(() => requestOrToast("PATCH", "/api/ward", changes));
  const ward = await lastRequest;
  pending--;
  byId("controls").ariaBusy = String(pending > 0);
  if (ward && ward.now_s >= live.ward.now_s) live.ward = ward;
  notify("ward");
  return ward;
}

export async function loadPresets() {
  presets = await requestOrToast("GET", "/api/presets");
  notify("ward");
}

function drawChoice(select, choices, setting) {
  const isPreset = Object.hasOwn(choices, setting.preset ?? CUSTOM);
  redraw(select, [isPreset], () => [
    !isPreset && html("option", { value: CUSTOM, disabled: "" }, "custom"),
    ...Object.entries(choices).map(([name, text]) => html("option", { value: name, title: text }, name)),
  ]);
  const value = isPreset ? setting.preset : CUSTOM;
  if (select.value !== value) select.value = value;
  select.title = setting.text;
}

subscribe(["ward"], () => {
  if (!live.ward || !presets || pending) return;
  const { setup } = live.ward;
  for (const button of byId("placements").children) {
    button.ariaPressed = String(button.dataset.placement === setup.placement_name);
  }
  drawChoice(byId("board"), presets.boards, setup.edge);
  drawChoice(byId("link"), presets.links, setup.link);
  setText(byId("cut"), setup.link_cut ? "Restore the link" : "Cut the link");
  byId("cut").classList.toggle("on", setup.link_cut);
  byId("failover").checked = setup.failover;
  const beds = byId("beds");
  beds.patients.max = presets.most_patients;
  if (beds.dataset.shown !== String(setup.patients)) beds.dataset.shown = beds.patients.value = setup.patients;
});

for (const button of byId("placements").children) {
  button.addEventListener("click", () => change({ placement: button.dataset.placement }));
}
byId("board").addEventListener("change", (event) => change({ edge: event.target.value }));
byId("link").addEventListener("change", (event) => change({ link: event.target.value }));
byId("cut").addEventListener("click", () => change({ link_cut: !live.ward.setup.link_cut }));
byId("failover").addEventListener("change", (event) => change({ failover: event.target.checked }));
byId("beds").addEventListener("submit", (event) => {
  event.preventDefault();
  change({ patients: event.target.patients.valueAsNumber });
});
