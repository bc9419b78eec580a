// How figures and states are written. Figures read as in the reports.

const NONE = "–";
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });

export const number = (value) => whole.format(value);
export const milliseconds = (value) => (value == null ? NONE : value < 99.95 ? value.toFixed(1) : number(value));
export const duration = (ms) => (ms == null ? NONE : ms < 9999.5 ? `${milliseconds(ms)} ms` : `${(ms / 1000).toFixed(1)} s`);
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
export const timeOfDay = (unixMs) => new Date(unixMs).toLocaleTimeString([], { hour12: false });

function scaled(value, unit) {
  if (value == null) return NONE;
  const [prefix, size] = [["G", 1e9], ["M", 1e6], ["k", 1e3]].find(([, least]) => value >= least) ?? ["", 1];
  return `${(value / size).toFixed(prefix && value < 9.95 * size ? 1 : 0)} ${prefix}${unit}`;
}

export const bitRate = (value) => scaled(value, "bit/s");
export const byteSize = (value) => scaled(value, "B");

const CAUSES = {
  "no-heartbeat": ["No heartbeat", "Nothing is coming from the alert service."],
  "no-decisions": ["No decisions", "A stage is dead, hung, or cut off."],
  "stale-decisions": ["Stale decisions", "They come too late: the link or a stage cannot keep up."],
  learning: ["Learning", "The detector is learning the patient's background anew."],
  restart: ["Restart", "The alert service was started again."],
  "lost-signal": ["Lost signal", "No EEG is getting through from the sensor."],
  "flat-signal": ["Flat signal", "A channel shows no EEG."],
  detached: ["Detached electrode", "A channel shows hum, or huge swings."],
  "buffer-full": ["Buffer full", "Signal that could not be sent was dropped."],
  overload: ["Overload", "Signal was shed."],
  failover: ["Failover", "The standby on the edge has taken over."],
  disk: ["Disk", "The record cannot be written."],
  output: ["Output", "An output keeps failing."],
};

export const causeName = (cause) => CAUSES[cause]?.[0] ?? cause;
export const causeMeaning = (cause) => CAUSES[cause]?.[1] ?? "";

/** A patient's state: its look, which is also its icon, and its words. */
export function stateOf(patient, isLive) {
  if (!isLive) return { look: "technical", text: "No connection", detail: "This page cannot tell how the patient is." };
  if (!patient) return { look: "starting", text: "Empty bed", detail: "" };
  const lapse = patient.cause ? `${causeName(patient.cause)}. ${causeMeaning(patient.cause)}` : "";
  if (patient.alarm) return { look: "seizure", text: "Seizure alarm", detail: lapse, unacknowledged: true };
  if (patient.state === "seizure") return { look: "seizure", text: "Seizure", detail: lapse || "Acknowledged." };
  if (patient.state === "unmonitored") return { look: "technical", text: "Not monitored", detail: lapse };
  if (patient.state === "starting") return { look: "starting", text: "Starting", detail: "" };
  return { look: "monitored", text: "Monitored", detail: "" };
}
