// A guided tour of about a minute, whose steps show why placement matters.

import { change } from "./controls.js";
import { byId, html } from "./dom.js";
import { live, subscribe } from "./live.js";
import { startNextSeizure } from "./tiles.js";

const STEPS = [
  { text: "Start a seizure", take: startNextSeizure, needsSynthetic: true },
  { text: "Move it all to the cloud", take: () => change({ link_cut: false, placement: "cloud" }) },
  { text: "Slow the link to 3G", take: () => change({ link: "3g" }) },
  { text: "Cut the link", take: () => change({ link_cut: true }) },
  { text: "Turn failover on", take: () => change({ failover: true }) },
  { text: "Go back to the edge", take: () => change({ link_cut: false, placement: "edge" }) },
];

const buttons = STEPS.map((step) => {
  const take = async () => {
    if (await step.take()) button.classList.add("done");
    draw();
  };
  const button = html("button", { onclick: take }, step.text);
  byId("tour").lastElementChild.append(html("li", {}, button));
  return button;
});

function draw() {
  byId("tour").inert = !live.isLive;
  STEPS.forEach((step, index) => (buttons[index].parentElement.hidden = Boolean(step.needsSynthetic && live.ward && !live.ward.synthetic)));
  const next = buttons.find((button) => !button.parentElement.hidden && !button.classList.contains("done"));
  for (const button of buttons) button.ariaCurrent = button === next ? "step" : null;
}

subscribe(["status"], draw);
