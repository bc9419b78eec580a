// The latency's figures, and its chart with a mark for each change.

import { byId, html, redraw, setText, svg } from "./dom.js";
import { live, subscribe } from "./live.js";
import { latencyScale, legend } from "./scales.js";
import { counted, milliseconds, number } from "./formatting.js";

const HEIGHT = 150;
const [LEFT, RIGHT, TOP, BOTTOM] = [50, 6, 34, 20];
const SPANS_S = [60, 120, 300];
const LONGEST_STEP_S = 2.6; // a longer one between two points is a gap
const LABEL_ROWS = [12, 27];
const LETTER_PX = 6.8;
const CURVE_CLASSES = { p50: "curve hue-2", p95: "curve thin hue-2", standby: "curve hue-0 dash-1" };

const figure = byId("chart");
figure.classList.add("chart");
const picture = figure.appendChild(svg("svg", { role: "img", height: HEIGHT }));
const key = figure.appendChild(html("div"));
let width = 0;

subscribe(["ward"], () => {
  const { ward, isLive } = live;
  const isStandby = ward?.in_charge === "standby";
  const latency = (isLive && (isStandby ? ward.standby_latency : ward.latency)) || {};
  setText(byId("p50"), milliseconds(latency.p50_ms));
  setText(byId("p50-of"), isStandby ? "p50, standby" : "p50");
  setText(byId("tail"), `${milliseconds(latency.p95_ms)}, ${milliseconds(latency.p99_ms)} ms`);
  setText(byId("sample"), latency.windows ? `${counted(latency.windows, "window")}, ${latency.span_s.toFixed(0)} s` : "no windows");
  if (!ward) return;
  setText(byId("earlier"), ward.earlier_p50_ms ? `${milliseconds(ward.earlier_p50_ms)} ms before the last change` : "");
  setText(byId("decided"), number(ward.totals.windows_decided));
  setText(byId("lost"), number(ward.totals.windows_lost));
  setText(byId("cautions"), ward.cautions.join(" "));
  redraw(byId("warnings"), ward.warnings, () => ward.warnings.map((text) => html("p", { class: "warning" }, text)));
});

function curve(points, field, classes, x, y) {
  const steps = points.map((point, index) => {
    const at = `${x(point.at_s).toFixed(1)} ${y(point[field]).toFixed(1)}`;
    return index && point.at_s - points[index - 1].at_s < LONGEST_STEP_S ? `L${at}` : `M${at}h0`;
  });
  return svg("path", { class: classes, d: steps.join("") });
}

/** Returns a line and a label for each change. The newest choose a row first; one that finds none gets only a tooltip. */
function changeMarks(changes, x) {
  const freeUntil = LABEL_ROWS.map(() => width);
  return changes.toReversed().flatMap(({ at_s, text }) => {
    const length = text.length * LETTER_PX;
    const start = Math.max(Math.min(x(at_s) - length / 2, width - length), 0);
    const row = freeUntil.findIndex((edge) => start + length <= edge);
    const top = row < 0 ? TOP : LABEL_ROWS[row] + 3;
    const line = svg("path", { class: "change", d: `M${x(at_s).toFixed(1)} ${top}V${HEIGHT - BOTTOM}` }, svg("title", {}, text));
    if (row < 0) return [line];
    freeUntil[row] = start - 4;
    return [line, svg("text", { class: "change-label", x: start + length / 2, y: LABEL_ROWS[row], "text-anchor": "middle" }, text)];
  });
}

function draw() {
  const { history } = live;
  if (!history || !width) return;
  const spanS = SPANS_S.find((span) => history.now_s <= span * 1.5) ?? SPANS_S.at(-1);
  const shown = (items) => items.filter((item) => item.at_s >= history.now_s - spanS);
  const [primary, standby, changes] = [history.primary, history.standby, history.changes].map(shown);
  const x = (at_s) => width - RIGHT - ((history.now_s - at_s) / spanS) * (width - LEFT - RIGHT);
  const scale = latencyScale([...primary, ...standby].flatMap((point) => [point.p50_ms, point.p95_ms]), HEIGHT - BOTTOM, TOP);
  const agesS = [spanS, spanS / 2, 0];
  picture.replaceChildren(
    ...scale.ticks.flatMap(({ at, label }) => [
      svg("path", { class: "grid", d: `M${LEFT} ${at}H${width - RIGHT}` }),
      svg("text", { x: LEFT - 6, y: at + 4, "text-anchor": "end" }, label),
    ]),
    ...agesS.map((age, index) =>
      svg("text", { x: x(history.now_s - age), y: HEIGHT - 4, "text-anchor": ["start", "middle", "end"][index] }, age ? `${age} s ago` : "now"),
    ),
    ...changeMarks(changes, x).sort((a, b) => a.tagName.localeCompare(b.tagName)),
    curve(primary, "p95_ms", CURVE_CLASSES.p95, x, scale.position),
    curve(primary, "p50_ms", CURVE_CLASSES.p50, x, scale.position),
    curve(standby, "p50_ms", CURVE_CLASSES.standby, x, scale.position),
  );
  picture.ariaLabel = `Latency over the last ${spanS} s. Changes: ${changes.map((change) => change.text).join("; ") || "none"}.`;
  const entries = [[CURVE_CLASSES.p50, "p50"], [CURVE_CLASSES.p95, "p95"], ...(standby.length ? [[CURVE_CLASSES.standby, "standby's p50"]] : [])];
  redraw(key, entries, () => [legend(entries)]);
}

subscribe(["history"], draw);
new ResizeObserver(([entry]) => {
  width = entry.contentRect.width;
  draw();
}).observe(figure);
