// The latest of each topic, and whether it can be trusted as live.

const TOPICS = ["starting", "ward", "history", "patients", "scores", "alarms"];
const STALE_MS = 3000;
const CHECK_MS = 250;
const REOPEN_MS = 2000;
const DRIFT_MS = 1; // that two clocks may part by, from one event to the next

export const live = { status: "connecting", isLive: false, heardAt: null };
const listeners = [];
let leastLagMs = Infinity;
let freshUntilMs = 0;
const renewed = new Set(); // the topics that have come on this connection, which may be to a new ward

/** `draw` is called when any of the topics, or "status", has changed. */
export function watch(topics, draw) {
  listeners.push({ topics, draw });
}

export function tell(topic) {
  for (const { topics, draw } of listeners) if (!topic || topics.includes(topic)) draw();
}

function setStatus(status) {
  if (status === live.status) return;
  Object.assign(live, { status, isLive: status === "live" });
  tell();
}

/** An event that a slow connection held up is as old as it is, however lately it came. */
function noteWard(ward) {
  const lagMs = performance.now() - ward.now_s * 1000;
  leastLagMs = ward.run === live.ward?.run ? Math.min(leastLagMs + DRIFT_MS, lagMs) : lagMs;
  freshUntilMs = ward.now_s * 1000 + leastLagMs + STALE_MS;
  live.heardAt = Date.now() - (lagMs - leastLagMs);
}

function check() {
  const isFresh = performance.now() < freshUntilMs;
  if (isFresh && renewed.has("patients") && renewed.has("alarms")) setStatus("live");
  else if (live.isLive) setStatus("lost");
}

/** `mayConnect` is asked after a refusal, which an EventSource does not explain. */
export function connect(mayConnect) {
  const source = new EventSource("/api/events");
  for (const topic of TOPICS) {
    source.addEventListener(topic, (event) => {
      const content = JSON.parse(event.data);
      if (topic === "ward") noteWard(content);
      live[topic] = content;
      renewed.add(topic);
      if (topic === "starting") setStatus("starting");
      check();
      tell(topic);
    });
  }
  source.addEventListener("error", () => {
    freshUntilMs = 0;
    renewed.clear();
    setStatus("lost");
    if (source.readyState === EventSource.CLOSED) setTimeout(() => mayConnect().then(() => connect(mayConnect)), REOPEN_MS);
  });
}

setInterval(check, CHECK_MS);
document.addEventListener("visibilitychange", check);
