// Starts the page: its views, its theme, and its connection.

import { awaitAccess } from "./access.js";
import "./alarms.js";
import { showBed } from "./bedside.js";
import { loadPresets } from "./controls.js";
import { byId, setText } from "./dom.js";
import "./latency.js";
import { connect, live, notify, subscribe } from "./live.js";
import { closePatient } from "./patient.js";
import "./pipeline.js";
import { showRoutes } from "./reference.js";
import { showResults } from "./results.js";
import "./sound.js";
import "./tiles.js";
import "./tour.js";
import { timeOfDay } from "./formatting.js";

const VIEWS = { ward: () => {}, bed: () => {}, results: showResults, api: showRoutes };
const LIVENESS = { connecting: "Connecting", starting: "Starting", live: "Live", lost: "Not live" };

function route() {
  const [asked, detail] = location.hash.slice(1).split("/");
  const view = Object.hasOwn(VIEWS, asked) ? asked : "ward";
  for (const name of Object.keys(VIEWS)) byId(`view-${name}`).hidden = name !== view;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${view}` ? "page" : null;
  closePatient();
  showBed(view === "bed" ? Number(detail) : null);
  VIEWS[view]();
  notify();
}

subscribe(["status", "starting"], () => {
  const since = live.heardAt ? ` What you see is from ${timeOfDay(live.heardAt)}, and is not live.` : "";
  const words = { starting: `${live.starting?.step}…`, lost: `No connection to the ward.${since} Trying again.` };
  document.body.classList.toggle("stale", !live.isLive);
  for (const part of document.querySelectorAll(".live")) part.inert = !live.isLive;
  setText(byId("liveness"), LIVENESS[live.status]);
  setText(byId("connection"), words[live.status] ?? "");
  byId("connection").hidden = !words[live.status];
});

subscribe(["ward"], () => {
  const address = live.ward?.prometheus;
  // It listens on loopback, so only a browser on its machine can reach it.
  byId("prometheus").hidden = !address || !["127.0.0.1", "localhost", "[::1]"].includes(location.hostname);
  if (address) byId("prometheus").href = address;
});

function setTheme(theme) {
  if (theme) document.documentElement.dataset.theme = theme;
  const isDark = theme ? theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  setText(byId("theme"), isDark ? "Light" : "Dark");
  byId("theme").ariaLabel = `${byId("theme").textContent} theme`;
}

byId("theme").addEventListener("click", () => {
  setTheme(byId("theme").textContent.toLowerCase());
  localStorage.setItem("theme", document.documentElement.dataset.theme);
});
setTheme(localStorage.getItem("theme"));

await awaitAccess();
addEventListener("hashchange", route);
route();
loadPresets();
connect(awaitAccess);
