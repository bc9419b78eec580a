// Requests to the ward.

import { toast } from "./dom.js";

export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export async function ask(method, path, body, headers = {}) {
  const json = body === undefined ? {} : { "Content-Type": "application/json" };
  let answer;
  try {
    answer = await fetch(path, { method, body: JSON.stringify(body), headers: { ...json, ...headers } });
  } catch {
    throw new Refusal(0, "The ward does not answer.");
  }
  const content = await answer.json().catch(() => null);
  if (!answer.ok) throw new Refusal(answer.status, content?.detail ?? answer.statusText);
  return content;
}

/** For what a person asked for: a refusal is shown to them, and gives null. */
export function act(method, path, body) {
  return ask(method, path, body).catch((refusal) => {
    toast(`Not done: ${refusal.message}`);
    return null;
  });
}

export const acknowledge = (id, by) => act("POST", `/api/alarms/${encodeURIComponent(id)}/acknowledgement`, { by });
export const review = (id, verdict) => act("PUT", `/api/alarms/${encodeURIComponent(id)}/review`, { review: verdict });

export async function startSeizure(patient) {
  const onset = await act("POST", `/api/patients/${patient.bed}/seizure`);
  if (onset) toast(`A seizure begins in ${patient.name}${onset.in_s > 1 ? `, in ${Math.round(onset.in_s)} s` : ""}.`);
  return onset;
}
