// The buzzer. A seizure is three high beeps; a technical alarm, or a lost connection, is two low ones.

import { needsAcknowledgement } from "./alarms.js";
import { shownBed } from "./bedside.js";
import { byId } from "./dom.js";
import { live, subscribe } from "./live.js";
import { patientIn } from "./patient.js";

const TUNES = { seizure: { hz: [880, 880, 1175], everyMs: 2000 }, technical: { hz: [440, 330], everyMs: 5000 } };
const BEEP_S = 0.16;
const VOLUME = 0.2;
let audio = null;
let playing = null;
let timer = null;

function wantedTune() {
  if (!audio) return null;
  if (!live.isLive) return live.status === "lost" ? "technical" : null;
  if (shownBed === null) {
    if (live.alarms.unacknowledged_seizures) return "seizure";
    return live.alarms.unacknowledged_technical ? "technical" : null;
  }
  const patient = patientIn(shownBed);
  const isOwn = (alarm) => alarm.kind === "technical" && alarm.side !== "remote" && alarm.cause === patient?.cause;
  const own = live.alarms.alarms.filter(isOwn);
  if (patient?.alarm) return "seizure";
  return patient?.cause && (!own.length || own.some(needsAcknowledgement)) ? "technical" : null;
}

function play(tune) {
  tune.hz.forEach((frequency, index) => {
    const start = audio.currentTime + index * 1.4 * BEEP_S;
    const [tone, loudness] = [new OscillatorNode(audio, { frequency }), new GainNode(audio, { gain: 0 })];
    loudness.gain.setValueCurveAtTime([0, VOLUME, VOLUME, VOLUME, 0], start, BEEP_S);
    tone.connect(loudness).connect(audio.destination);
    tone.start(start);
    tone.stop(start + BEEP_S);
  });
}

function updateSound() {
  const kind = wantedTune();
  if (kind === playing) return;
  clearInterval(timer);
  playing = kind;
  if (!kind) return;
  play(TUNES[kind]);
  timer = setInterval(() => play(TUNES[kind]), TUNES[kind].everyMs);
}

subscribe(["alarms", "patients"], updateSound);

// A browser allows sound only after a press, so the setting cannot outlast the page.
byId("sound").addEventListener("click", () => {
  audio?.close();
  audio = audio ? null : new AudioContext();
  byId("sound").ariaPressed = String(Boolean(audio));
  updateSound();
  if (audio && !playing) play({ hz: [660] });
});
