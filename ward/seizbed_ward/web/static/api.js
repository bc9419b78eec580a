// Requests to the ward.

import { toast } from "./dom.js";

export class ApiError extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

/** Sends a request and returns its JSON, or throws an ApiError. Its status is 0 if there was no answer. */
export async function request(method, path, body, headers = {}) {
  const json = body === undefined ? {} : { "Content-Type": "application/json" };
  let answer;
  try {
    answer = await fetch(path, { method, body: JSON.stringify(body), headers: { ...json, ...headers } });
  } catch {
    throw new ApiError(0, "The ward does not answer.");
  }
  const content = await answer.json().catch(() => null);
  if (!answer.ok) throw new ApiError(answer.status, content?.detail ?? answer.statusText);
  return content;
}

/** Sends a request that a person asked for. On an error, shows it to them and returns null. */
export function requestOrToast(method, path, body) {
  return request(method, path, body).catch((error) => {
    toast(`Not done: ${error.message}`);
    return null;
  });
}

export const acknowledge = (id, by) => requestOrToast("POST", `/api/alarms/${encodeURIComponent(id)}/acknowledgement`, { by });
export const review = (id, verdict) => requestOrToast("PUT", `/api/alarms/${encodeURIComponent(id)}/review`, { review: verdict });

export async function startSeizure(patient) {
  const onset = await requestOrToast("POST", `/api/patients/${patient.bed}/seizure`);
  if (onset) toast(`A seizure begins in ${patient.name}${onset.in_s > 1 ? `, in ${Math.round(onset.in_s)} s` : ""}.`);
  return onset;
}
