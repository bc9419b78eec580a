// Scrolling EEG, with the detector's score under it and marks for onsets and alarms.

import { request } from "./api.js";
import { html, setText } from "./dom.js";
import { live } from "./live.js";
import { TraceCanvas } from "./traces.js";
import { counted } from "./formatting.js";

const POLL_MS = 400;
const FRAME_MS = matchMedia("(prefers-reduced-motion: reduce)").matches ? 1000 : 125;
const LONGEST_SPAN_S = 10;
const BEHIND_S = 0.5; // so that it scrolls on while the next piece is fetched
const OVERLAP_S = 0.1;
const [TOP, SCORE_GAP, SCORE_HEIGHT, AXIS] = [18, 14, 48, 20];
const SEIZURE_ABOVE = 0.5;

export class SignalView {
  rowUv = 500;
  #bed = null;
  #signal = null;
  #traces = null;
  #run = null;
  #receivedMs = 0;
  #timer = null;

  /** With `mostChannels`, it shows only that many of the model's. */
  constructor(figure, { mostChannels = null } = {}) {
    this.mostChannels = mostChannels;
    this.canvas = figure.appendChild(html("canvas", { role: "img", "aria-label": "EEG, and the detector's score" }));
    this.caption = figure.appendChild(html("figcaption"));
    this.probe = figure.appendChild(html("i", { hidden: "" }));
  }

  /** Shows this bed's signal from now on. null stops the view. */
  follow(bed) {
    if (bed === this.#bed) return;
    [this.#bed, this.#signal, this.#run] = [bed, null, null];
    this.canvas.width = 0;
    clearInterval(this.#timer);
    if (bed === null) return;
    const timer = setInterval(() => this.#draw(), FRAME_MS);
    this.#timer = timer;
    const poll = async () => {
      if (timer !== this.#timer || this.#bed === null) return;
      if (live.isLive && !document.hidden && bed <= live.ward.setup.patients) await this.#fetch(bed).catch(() => {});
      setTimeout(poll, POLL_MS);
    };
    poll();
  }

  get #spanS() {
    return this.canvas.clientWidth < 520 ? 6 : LONGEST_SPAN_S;
  }

  async #fetch(bed) {
    const wholeS = LONGEST_SPAN_S + 2 * BEHIND_S;
    const sinceS = this.#run === live.ward.run ? Math.max(this.#signal.now_s - OVERLAP_S, 0) : 0;
    const { run } = live.ward;
    const signal = await request("GET", `/api/patients/${bed}/signal?seconds=${wholeS}&since_s=${sinceS.toFixed(3)}`);
    if (bed !== this.#bed) return;
    if (run !== this.#run) [this.#run, this.#traces] = [run, new TraceCanvas()];
    this.#traces.add(signal, wholeS);
    [this.#signal, this.#receivedMs] = [signal, performance.now()];
    const marks = `${counted(signal.onsets_s.length, "onset")} and ${counted(signal.alarms_s.length, "alarm")}`;
    this.canvas.ariaLabel = `EEG of ${signal.name}, and the detector's score. Marked in the last 30 s: ${marks}.`;
  }

  #colour(name) {
    this.probe.style.color = `var(--${name})`;
    return getComputedStyle(this.probe).color;
  }

  #channels() {
    const all = this.#traces.channels;
    const own = this.#signal.model_channels.filter((label) => all.includes(label));
    const step = Math.ceil(own.length / this.mostChannels);
    return this.mostChannels ? own.filter((_, index) => index % step === 0) : all;
  }

  #draw() {
    const signal = this.#signal;
    if (!signal || !live.isLive || document.hidden) return;
    const channels = this.#channels();
    const rowPx = Math.max(Math.min(Math.floor((innerHeight - 300) / (channels.length + 1)), 36), 16);
    const eegBottom = TOP + Math.round(rowPx * (channels.length + 0.5));
    const [width, height] = [this.canvas.clientWidth, eegBottom + SCORE_GAP + SCORE_HEIGHT + AXIS];
    const context = this.#cleared(width, height);
    const left = Math.round(Math.min(Math.max(...channels.map((label) => context.measureText(label).width), 48) + 8, width / 3));
    const endS = Math.min(signal.now_s + (performance.now() - this.#receivedMs) / 1000 - BEHIND_S, signal.now_s);
    const x = (at_s) => width - 2 - ((endS - at_s) / this.#spanS) * (width - 2 - left);
    const rowY = (row) => TOP + rowPx * (row + 0.75);
    const scoreY = (score) => height - AXIS - Math.min(Math.max(score, 0), 1) * SCORE_HEIGHT;

    context.fillStyle = this.#colour("quiet");
    context.textAlign = "right";
    channels.forEach((label, row) => context.fillText(label, left - 6, rowY(row), left - 8));
    [[0, "0"], [SEIZURE_ABOVE, "score"], [1, "1"]].forEach(([score, text]) => context.fillText(text, left - 6, scoreY(score)));
    context.beginPath();
    context.rect(left, 0, width - left, height);
    context.clip();
    context.textAlign = "center";
    stroke(context, this.#colour("line"), 1, () => {
      for (let second = Math.max(Math.ceil(endS - this.#spanS), 0); second <= endS; second++) {
        line(context, x(second), TOP, x(second), height - AXIS);
        if (x(second) > left + 16 && x(second) < width - 16) context.fillText(second, x(second), height - AXIS / 2 + 2);
      }
      for (const score of [0, SEIZURE_ABOVE, 1]) line(context, left, scoreY(score), width, scoreY(score));
    });
    const size = { width: width - 2 - left, height: eegBottom + SCORE_GAP / 2, spanS: this.#spanS };
    const layout = { channels, top: TOP, firstRowY: rowY(0), rowPx, rowUv: this.rowUv, ink: this.#colour("ink"), ratio: devicePixelRatio };
    context.drawImage(this.#traces.drawUntil(endS, { ...size, ...layout }), left, 0, size.width, size.height);
    stroke(context, this.#colour("onset"), 2, () => {
      signal.scores.forEach(([at_s, score], index) => {
        const follows = index && at_s - signal.scores[index - 1][0] < 1.5 * signal.hop_s;
        context[follows ? "lineTo" : "moveTo"](x(at_s), scoreY(score));
      });
    });
    for (const [name, times, dash, side] of [["onset", signal.onsets_s, [5, 4], -1], ["alarm", signal.alarms_s, [], 1]]) {
      context.setLineDash(dash);
      context.fillStyle = this.#colour(name);
      context.textAlign = side < 0 ? "right" : "left";
      for (const at_s of times) {
        stroke(context, context.fillStyle, 2, () => line(context, x(at_s), 2, x(at_s), height - AXIS));
        context.fillText(name, x(at_s) + 5 * side, TOP / 2);
      }
    }
    setText(this.caption, `Seconds of signal, at the sensor. Rows are ${this.rowUv} µV apart. A score above 0.5 means seizure.`);
  }

  #cleared(width, height) {
    const { canvas } = this;
    [canvas.width, canvas.height] = [width, height].map((size) => Math.round(size * devicePixelRatio));
    canvas.style.height = `${height}px`;
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    return Object.assign(context, { font: "12px system-ui, sans-serif", textBaseline: "middle", lineJoin: "bevel" });
  }
}

function stroke(context, colour, width, draw) {
  context.beginPath();
  draw();
  Object.assign(context, { strokeStyle: colour, lineWidth: width }).stroke();
}

function line(context, x1, y1, x2, y2) {
  context.moveTo(x1, y1);
  context.lineTo(x2, y2);
}
