// The stages and the caregivers that the ward's state lists, drawn on their nodes, with the figures of each hop.

import { change } from "./controls.js";
import { byId, html, redraw, setText, svg } from "./dom.js";
import { live, subscribe } from "./live.js";
import { bitRate, counted, duration, milliseconds } from "./formatting.js";

const LANES = { edge: 1, link: 2, cloud: 3 };
const NOTABLE_BACKLOG_S = 1;
const NOTABLE_QUEUE = 10;

const root = byId("pipeline");
const add = (element) => root.appendChild(element);
const other = (node) => (node === "edge" ? "cloud" : "edge");

for (const node of ["cloud", "edge"]) add(html("div", { class: `lane ${node}` }));
const wires = add(svg("svg", { class: "wires", "aria-hidden": "true" }));
const titles = Object.fromEntries(["cloud", "link", "edge"].map((name) => [name, add(html("div", { class: `title ${name}` }))]));
// By the name of a stage or a caregiver: the hop into it, its card, and the button that moves it to the other node.
const [hops, cards, moveTargets] = [{}, {}, {}];
let builtFor = null; // the stages that those were made for
let wiredFor = null; // the placement that the wires were drawn for

/** Makes the elements for this ward's stages. The first stage is on the patient, and cannot move. */
function build({ stages, caregivers }) {
  for (const element of root.querySelectorAll(".hop, .stage, .move-target")) element.remove();
  root.style.setProperty("--stages", stages.length);
  [...stages, ...caregivers].forEach(({ name }, index) => {
    if (index > 0) hops[name] = add(html("div", { class: "hop", "data-to": name }));
    cards[name] = add(html("div", { class: "stage", "data-stage": name }));
    if (index === 0 || index >= stages.length) return;
    const move = () => change({ move: { [name]: other(live.ward.setup.placement[name]) } });
    moveTargets[name] = add(html("button", { class: "move-target", onclick: move }));
  });
  wiredFor = null;
}

/** Puts an element in the grid. Cards have the odd steps along the pipeline, and hops the even ones. */
function place(element, step, lane) {
  element.style.setProperty("--step", step);
  element.style.setProperty("--lane", LANES[lane]);
}

const row = (label, value) => html("span", {}, label && html("i", {}, label), value);

function drawCard(name, title, rows, isTroubled) {
  redraw(cards[name], [title, rows], () => [html("b", {}, title), ...rows.map((pair) => row(...pair))]);
  cards[name].classList.toggle("troubled", isTroubled);
}

function drawHop(name, step, from, to, ms, traffic) {
  const crosses = from !== to;
  const texts = crosses && live.ward.setup.link_cut ? ["cut", "nothing"] : [duration(ms), traffic];
  place(hops[name], step, crosses ? "link" : to);
  hops[name].classList.toggle("crossing", crosses);
  redraw(hops[name], texts, () => [html("b", {}, texts[0]), html("span", {}, texts[1])]);
}

function drawStage(ward, stage, index) {
  const { name, node } = stage;
  const trouble =
    (!stage.answers && [null, "no answer"]) ||
    (stage.backlog_s > NOTABLE_BACKLOG_S && ["holds", `${stage.backlog_s.toFixed(0)} s`]) ||
    (stage.queue_messages > NOTABLE_QUEUE && ["waiting", stage.queue_messages]);
  const rows = [trouble || ["queue", milliseconds(stage.queue_ms)], ["compute", milliseconds(stage.compute_ms)]];
  place(cards[name], 2 * index + 1, node);
  drawCard(name, name, rows, Boolean(trouble));
  cards[name].title = `${name}, on the ${node}: ${counted(stage.queue_messages, "message")} waiting`;
  if (!index) return;
  const before = ward.stages[index - 1];
  drawHop(name, 2 * index, before.node, node, stage.network_ms, bitRate(before.sent_bits_per_s));
  const isStandby = ward.standby.includes(name) && node === "cloud";
  const isInCharge = isStandby && ward.in_charge === "standby";
  const text = isInCharge ? "in charge" : ward.setup.link_cut ? "" : "Move here";
  place(moveTargets[name], 2 * index + 1, other(node));
  moveTargets[name].className = `move-target${isStandby ? " standby" : ""}${isInCharge ? " in-charge" : ""}`;
  moveTargets[name].ariaLabel = `Move ${name} to the ${other(node)}`;
  redraw(moveTargets[name], [isStandby, text], () => [isStandby && html("b", {}, "standby"), text]);
}

function drawCaregiver(ward, { name, node, in_touch, delivery_ms }) {
  const byStandby = name === "bedside" && ward.in_charge === "standby";
  const hears = byStandby ? "on standby" : in_touch ? "in touch" : "cut off";
  const step = 2 * ward.stages.length + 1;
  place(cards[name], step, node);
  drawCard(name, name, [["caregiver", ""], [null, hears]], !in_touch && !byStandby);
  drawHop(name, step - 1, ward.stages.at(-1).node, node, delivery_ms, "MQTT");
}

/** Returns the SVG path of an arrow. It is worked out along the pipeline and across it, as that runs rightwards on a wide screen and downwards on a narrow one. */
function wirePath(from, to, toCaregiver, frame) {
  const isWide = matchMedia("(min-width: 60.01rem)").matches;
  const [a, b] = [cards[from], cards[to]].map((card) => {
    const box = card.getBoundingClientRect();
    const [xs, ys] = [[box.left - frame.left, box.right - frame.left], [box.top - frame.top, box.bottom - frame.top]];
    return { along: isWide ? xs : ys, across: isWide ? ys : xs };
  });
  const middle = ([low, high]) => (low + high) / 2;
  const [start, end, between] = [middle(a.across), middle(b.across), middle([a.along[1], b.along[0]])];
  let points = [[a.along[1], start], [between, start], [between, end], [b.along[0], end]];
  if (toCaregiver && Math.abs(start - end) > 1) {
    // It leaves by the side, clear of the way to the other caregiver.
    const [out, into] = start < end ? [a.across[1], b.across[0]] : [a.across[0], b.across[1]];
    const band = middle([out, into]);
    points = [[middle(a.along), out], [middle(a.along), band], [middle(b.along), band], [middle(b.along), into]];
  }
  const [before, tip] = points.slice(-2);
  const [along, across] = [0, 1].map((axis) => Math.sign(Math.round(tip[axis] - before[axis])));
  const barb = (side) => [tip[0] - 5 * along + 4 * side * across, tip[1] - 5 * across + 4 * side * along];
  const line = (corners) => `M${corners.map((point) => (isWide ? point : point.toReversed()).join(" ")).join("L")}`;
  return line(points) + line([barb(1), tip, barb(-1)]);
}

function drawWires() {
  const frame = root.getBoundingClientRect();
  const { stages, caregivers } = live.ward;
  const links = [
    ...stages.slice(1).map(({ name }, index) => [stages[index].name, name, false]),
    ...caregivers.map(({ name }) => [stages.at(-1).name, name, true]),
  ];
  const paths = links.map(([from, to, toCaregiver]) =>
    svg("path", { d: wirePath(from, to, toCaregiver, frame), class: hops[to].classList.contains("crossing") ? "crossing" : null }),
  );
  wires.replaceChildren(...paths);
}

subscribe(["ward"], () => {
  const { ward } = live;
  root.hidden = !ward;
  if (!ward || byId("view-ward").hidden) return;
  const { setup } = ward;
  const stageNames = ward.stages.map((stage) => stage.name).join();
  if (builtFor !== stageNames) build(ward);
  builtFor = stageNames;
  root.classList.toggle("cut", setup.link_cut);
  redraw(titles.cloud, [ward.cloud], () => [html("b", {}, "Cloud"), ward.cloud.text.replace(/^cloud \((.*)\)$/, "$1")]);
  redraw(titles.edge, [setup.edge], () => [html("b", {}, "Edge"), setup.edge.text]);
  const traffic = [`↑ ${bitRate(ward.uplink_bits_per_s)}`, `↓ ${bitRate(ward.downlink_bits_per_s)}`];
  redraw(titles.link, [setup.link_cut, traffic], () =>
    setup.link_cut ? [html("b", {}, "Link cut")] : traffic.map((text) => html("div", {}, text)),
  );
  setText(byId("pipeline-note"), `${ward.name ? `${ward.name}: ` : ""}${ward.detector}, over ${setup.link.text}. A stage's times are in ms.`);
  ward.stages.forEach((stage, index) => drawStage(ward, stage, index));
  ward.caregivers.forEach((caregiver) => drawCaregiver(ward, caregiver));
  if (wiredFor !== setup.placement_name) drawWires();
  wiredFor = setup.placement_name;
});

new ResizeObserver(() => wiredFor && !byId("view-ward").hidden && drawWires()).observe(root);
