// The latest server-sent event of each topic, and whether it can be trusted as live.

const TOPICS = ["starting", "ward", "history", "patients", "scores", "alarms"];
const STALE_MS = 3000;
const CHECK_MS = 250;
const REOPEN_MS = 2000;
const DRIFT_MS = 1; // how far the page's clock and the ward's may drift apart between two events

export const live = { status: "connecting", isLive: false, heardAt: null };
const listeners = [];
let leastLagMs = Infinity;
let freshUntilMs = 0;
const renewed = new Set(); // the topics that have come on this connection, which may be to a new ward

/** Calls `draw` whenever one of the topics, or the connection's status, has changed. */
export function subscribe(topics, draw) {
  listeners.push({ topics, draw });
}

/** Calls the subscribers of a topic or, with no topic, all of them. */
export function notify(topic) {
  for (const { topics, draw } of listeners) if (!topic || topics.includes(topic)) draw();
}

function setStatus(status) {
  if (status === live.status) return;
  Object.assign(live, { status, isLive: status === "live" });
  notify();
}

/** Works out how long this state stays fresh from when the ward made it, as a slow connection can hold it up. */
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

/** Opens the event stream. After a refusal, which an EventSource does not explain, it awaits `mayConnect` and tries again. */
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
      notify(topic);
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
