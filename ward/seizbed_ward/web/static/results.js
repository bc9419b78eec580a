// Past results: the list, and one or two of them laid out.

import { requestOrToast } from "./api.js";
import { byId, html, setText, svg } from "./dom.js";
import { latencyScale, legend } from "./scales.js";
import { byteSize, counted, milliseconds, number } from "./formatting.js";

const SIDES = ["A", "B"];
const MOST_CURVES = 6;
const HEIGHT = 260;
const [LEFT, RIGHT, TOP, BOTTOM] = [44, 28, 10, 24];
const HEADINGS = ["p50", "p95", "p99", "bedside", "remote", "uplink"];
let chosen = [];

const title = (results) => (results.name ? `${results.name} (${results.folder})` : results.folder);
const placement = (run) => run.name.replaceAll(",", ", ");
const reportLink = (results) =>
  results.has_report && html("a", { href: `/api/results/${results.id}/report`, target: "_blank" }, "Open the report");

function runRow(run) {
  const { latency_ms: latency, system_delay_ms: alarm } = run;
  const figures = [...[latency.p50, latency.p95, latency.p99, alarm.bedside, alarm.remote].map(milliseconds), byteSize(run.uplink_bytes)];
  const windows = `${number(run.windows_decided)}/${number(run.windows_expected)} windows`;
  const name = [placement(run), run.flag && html("span", { class: "flag" }, ` ${run.flag}`), html("div", { class: "quiet" }, windows)];
  return html("tr", {}, html("th", { scope: "row" }, name.filter(Boolean)), figures.map((text) => html("td", {}, text)));
}

function side(results, index) {
  const distinct = (pick) => [...new Set(results.runs.map(pick))].join(", ");
  const facts = { Made: results.created, Detector: distinct((run) => run.detector), Patients: distinct((run) => number(run.patients)), ...results.hardware };
  const head = html("tr", {}, ["Times in ms", ...HEADINGS].map((text) => html("th", { scope: "col" }, text)));
  return html(
    "section",
    { class: "panel" },
    html("div", { class: "heading" }, html("h3", {}, `${SIDES[index]}: ${title(results)}`), reportLink(results)),
    html("dl", {}, Object.entries(facts).flatMap(([name, text]) => [html("dt", {}, name), html("dd", {}, text)])),
    html("div", { class: "scroll", tabindex: "0" }, html("table", {}, html("thead", {}, head), html("tbody", {}, results.runs.map(runRow)))),
    html("p", { class: "verdict" }, results.verdict),
  );
}

/** A placement has one colour on both sides. Of several rounds, its first run with no flag is drawn. */
function curves(both) {
  const names = [...new Set(both.flatMap((results) => results.runs.map((run) => run.name)))].slice(0, MOST_CURVES);
  return both.flatMap((results, index) =>
    names.flatMap((name, hue) => {
      const runs = results.runs.filter((run) => run.name === name && run.percentiles.length);
      const run = runs.find((round) => !round.flag) ?? runs[0];
      const text = run && `${SIDES[index]}: ${placement(run)}${run.flag ? ` (${run.flag})` : ""}`;
      return run ? [{ run, classes: `curve hue-${hue} dash-${index}`, text }] : [];
    }),
  );
}

function distribution(both, width) {
  const drawn = curves(both);
  if (!drawn.length) return null;
  const scale = latencyScale(drawn.flatMap(({ run }) => run.percentiles.map(([, ms]) => ms)), LEFT, width - RIGHT);
  const y = (percent) => HEIGHT - BOTTOM - (percent / 100) * (HEIGHT - BOTTOM - TOP);
  const ticks = scale.ticks.filter((tick, index) => width > 600 || !index || tick.label.startsWith("1"));
  const picture = svg(
    "svg",
    { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": "The share of windows decided within each latency" },
    ticks.flatMap(({ at, label }) => [
      svg("path", { class: "grid", d: `M${at} ${TOP}V${y(0)}` }),
      svg("text", { x: at, y: HEIGHT - 6, "text-anchor": "middle" }, label),
    ]),
    [0, 50, 100].flatMap((percent) => [
      svg("path", { class: "grid", d: `M${LEFT} ${y(percent)}H${width - RIGHT}` }),
      svg("text", { x: LEFT - 6, y: y(percent) + 4, "text-anchor": "end" }, `${percent}%`),
    ]),
    drawn.map(({ run, classes }) =>
      svg("path", { class: classes, d: `M${run.percentiles.map(([percent, ms]) => `${scale.position(ms)} ${y(percent)}`).join("L")}` }),
    ),
  );
  return html("figure", { class: "chart panel" }, html("h3", {}, "Windows decided within a latency"), picture, legend(drawn.map(({ classes, text }) => [classes, text])));
}

async function layOut() {
  for (const box of byId("results").querySelectorAll("input")) box.checked = chosen.includes(box.value);
  const asked = chosen;
  const both = (await Promise.all(asked.map((id) => requestOrToast("GET", `/api/results/${id}`)))).filter((results) => results && !results.problem);
  if (asked !== chosen) return;
  const area = byId("side-by-side");
  const parts = both.length ? [html("div", { class: "sides" }, both.map(side)), distribution(both, area.clientWidth - 30)] : [];
  area.replaceChildren(...parts.filter(Boolean));
  if (both.length === SIDES.length) area.scrollIntoView({ block: "nearest" });
}

function choose({ target: box }) {
  chosen = [...chosen.filter((id) => id !== box.value), ...(box.checked ? [box.value] : [])].slice(-SIDES.length);
  layOut();
}

function entry(results) {
  const box = html("input", { type: "checkbox", value: results.id, onchange: choose, "aria-label": `Compare ${results.folder}` });
  return html(
    "li",
    {},
    html("div", {}, html("b", {}, title(results)), " ", html("span", { class: "quiet" }, results.created ?? "")),
    html("p", { class: results.problem ? "flag" : "quiet" }, results.problem ?? results.verdict),
    html("div", { class: "tools" }, !results.problem && html("label", {}, box, "Compare"), reportLink(results)),
  );
}

export async function showResults() {
  const listing = await requestOrToast("GET", "/api/results");
  if (!listing) return;
  const advice = listing.results.length ? "Tick two to lay them side by side." : "Make some with: seizbed compare";
  setText(byId("results-folder"), `${counted(listing.results.length, "folder")} in ${listing.folder}. ${advice}`);
  byId("results").replaceChildren(...listing.results.map(entry));
  chosen = chosen.filter((id) => listing.results.some((results) => results.id === id));
  layOut();
}
