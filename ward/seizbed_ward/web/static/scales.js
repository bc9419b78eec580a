// The latency scale and the legend that the charts share.

import { html, svg } from "./dom.js";
import { number } from "./formatting.js";

const LEAST_MS = 0.1;

/** A logarithmic scale of milliseconds that holds these values, from the pixel `from` to `to`. */
export function latencyScale(values, from, to) {
  const logs = (values.length ? values : [1, 100]).map((value) => Math.log10(Math.max(value, LEAST_MS)));
  const low = Math.floor(Math.min(...logs));
  const high = Math.max(Math.ceil(Math.max(...logs)), low + 1);
  const position = (ms) => from + ((Math.log10(Math.max(ms, LEAST_MS)) - low) / (high - low)) * (to - from);
  const steps = Math.abs(to - from) / (high - low) > 90 ? [1, 2, 5] : [1];
  const decades = Array.from({ length: high - low }, (_, index) => 10 ** (low + index));
  const ticks = [...decades.flatMap((decade) => steps.map((step) => step * decade)), 10 ** high];
  const label = (ms) => (ms >= 1000 ? `${number(ms / 1000)} s` : `${Number(ms.toPrecision(1))} ms`);
  return { position, ticks: ticks.map((ms) => ({ at: position(ms), label: label(ms) })) };
}

export const legend = (entries) =>
  html(
    "ul",
    { class: "legend" },
    entries.map(([classes, text]) =>
      html("li", {}, svg("svg", { viewBox: "0 0 24 12", "aria-hidden": "true" }, svg("path", { class: classes, d: "M0 6H24" })), text),
    ),
  );
