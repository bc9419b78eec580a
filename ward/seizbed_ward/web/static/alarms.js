// The alarms' cards. The two kinds differ in name, icon and border, as well as in colour.

import { acknowledge, review } from "./api.js";
import { byId, html, icon, keyedList, redraw, setText } from "./dom.js";
import { live, subscribe } from "./live.js";
import { causeMeaning, causeName, counted, duration, milliseconds, number, timeOfDay } from "./formatting.js";

const PARTS = ["queue", "compute", "network", "delivery"];
const VERDICTS = { confirmed: "Confirm", rejected: "Reject" };

export const needsAcknowledgement = (alarm) => !alarm.acknowledged_by && !alarm.cleared_unix_ms;

function delaySplit(alarm) {
  const parts = PARTS.filter((part) => part in alarm.system_breakdown_ms).map((part) => [part, alarm.system_breakdown_ms[part]]);
  const bars = parts.map(([part, ms]) => {
    const bar = html("span", { class: part });
    bar.style.flex = `${Math.max(ms, 0) * 1000} 0 0`;
    return bar;
  });
  const key = parts.map(([part, ms]) => html("li", {}, html("i", { class: part }), `${part} ${milliseconds(ms)}`));
  return parts.length ? [html("div", { class: "bar", "aria-hidden": "true" }, bars), html("ul", { class: "legend" }, key)] : [];
}

function seizureFacts(alarm) {
  const { bedside, remote } = alarm.system_delay_ms;
  const detector =
    alarm.algorithm_delay_s !== null
      ? ["Detector ", html("b", {}, `${alarm.algorithm_delay_s.toFixed(2)} s`), " + system "]
      : [alarm.labelled ? "No seizure is marked here. " : "The recording has no marks. ", "System "];
  const notes = [
    remote === undefined ? "The remote caregiver has not heard." : `Remote caregiver: ${duration(remote)}.`,
    alarm.side === "standby" && "Raised by the standby.",
    alarm.called.length && `Called: ${alarm.called.join(", ")}.`,
  ];
  return [
    html("div", {}, detector, html("b", {}, duration(bedside))),
    ...delaySplit(alarm),
    html("div", { class: "quiet" }, notes.filter(Boolean).join(" ")),
  ];
}

function technicalFacts(alarm) {
  const others = alarm.patients - alarm.names.length;
  const who = {
    bedside: "No patient is monitored.",
    remote: "The remote caregiver is cut off.",
    standby: alarm.cause === "failover" ? "" : "On the standby.",
  };
  const patients = alarm.patients && `${alarm.names.join(", ")}${others > 0 ? ` and ${number(others)} more` : ""}.`;
  const cleared = alarm.cleared_unix_ms && `Cleared after ${((alarm.cleared_unix_ms - alarm.raised_unix_ms) / 1000).toFixed(0)} s.`;
  return [
    html("div", {}, [!cleared && causeMeaning(alarm.cause), !cleared && who[alarm.side], patients].filter(Boolean).join(" ")),
    cleared && html("div", { class: "quiet" }, cleared),
  ];
}

function createCard(alarm, by) {
  const isSeizure = alarm.kind === "seizure";
  const remote = alarm.side === "remote" ? ", remote" : "";
  const title = isSeizure ? `Seizure: ${alarm.patient}` : `Technical: ${causeName(alarm.cause).toLowerCase()}${remote}`;
  const verdicts = Object.entries(isSeizure ? VERDICTS : {}).map(([verdict, text]) =>
    html("button", { "data-verdict": verdict, onclick: () => review(alarm.id, verdict) }, text),
  );
  const acknowledgeOnce = () => {
    if (acknowledgeButton.ariaDisabled !== "true") acknowledge(alarm.id, by);
  };
  const acknowledgeButton = html("button", { "data-acknowledge": "", onclick: acknowledgeOnce });
  return html(
    "li",
    { "data-alarm": alarm.id },
    html("h3", {}, icon(alarm.kind), html("span", {}, title), html("time", {}, timeOfDay(alarm.raised_unix_ms))),
    html("div"),
    html("div", { class: "tools" }, acknowledgeButton, verdicts),
  );
}

function updateCard(card, alarm) {
  const isSettled = alarm.kind === "seizure" ? alarm.acknowledged_by : alarm.cleared_unix_ms;
  card.className = `alarm ${alarm.kind}${needsAcknowledgement(alarm) ? " unacknowledged" : ""}${isSettled ? " settled" : ""}`;
  redraw(card.children[1], alarm, () => (alarm.kind === "seizure" ? seizureFacts(alarm) : technicalFacts(alarm)));
  const acknowledgeButton = card.querySelector("[data-acknowledge]");
  setText(acknowledgeButton, alarm.acknowledged_by ? "Acknowledged" : "Acknowledge");
  acknowledgeButton.title = alarm.acknowledged_by && `By ${alarm.acknowledged_by}`;
  acknowledgeButton.ariaDisabled = String(Boolean(alarm.acknowledged_by));
  acknowledgeButton.classList.toggle("primary", !alarm.acknowledged_by);
  acknowledgeButton.parentElement.hidden = Boolean(alarm.cleared_unix_ms);
  for (const button of card.querySelectorAll("[data-verdict]")) button.ariaPressed = String(button.dataset.verdict === alarm.review);
}

/** Returns a function that draws alarms in this list. `by` is who acknowledges them from it. */
export const alarmList = (list, by) =>
  keyedList(list, { key: (alarm) => alarm.id, create: (alarm) => createCard(alarm, by), update: updateCard });

const drawAlarms = alarmList(byId("alarms"), "dashboard");
let announced = null;

subscribe(["alarms"], () => {
  if (!live.alarms) return;
  const { alarms, total, unacknowledged_seizures, unacknowledged_technical } = live.alarms;
  const unacknowledged = unacknowledged_seizures + unacknowledged_technical;
  drawAlarms(alarms);
  byId("no-alarms").hidden = total > 0;
  const cut = total > alarms.length ? `, the first ${alarms.length} shown` : "";
  setText(byId("alarm-count"), total ? `${number(unacknowledged)} of ${number(total)} to acknowledge${cut}` : "");
  document.title = !live.isLive ? "Not live · Seizbed" : unacknowledged ? `${counted(unacknowledged, "alarm")} · Seizbed` : "Seizbed";
  // A new element, so that the same words are read out again.
  if (unacknowledged && alarms[0].id !== announced) byId("announcer").replaceChildren(html("span", {}, byId("alarms").querySelector("h3 span").textContent));
  announced = alarms[0]?.id;
});

byId("all-alarms").addEventListener("click", ({ target }) => (target.ariaPressed = String(target.ariaPressed !== "true")));
