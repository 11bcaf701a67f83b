// The alarm, and the button that switches it on.
import { byId, say, set, setIcon } from "./dom.js";
import { prefer, prefs } from "./prefs.js";

/** @type {AudioContext | undefined} */
let audio;

/** A browser allows sound only once the page has been touched. */
function unlock() {
  if (prefs.sound) (audio ??= new AudioContext()).resume();
}

/** Two tones that carry, twice over. */
export function ring() {
  if (!prefs.sound || !audio) return;
  const tone = new OscillatorNode(audio, { type: "square" }), volume = new GainNode(audio, { gain: 0 }), startS = audio.currentTime;
  for (const [i, hertz] of [988, 740, 988, 740].entries()) {
    tone.frequency.setValueAtTime(hertz, startS + i * 0.2);
    volume.gain.setValueAtTime(0.25, startS + i * 0.2).setValueAtTime(0, startS + i * 0.2 + 0.16);
  }
  tone.connect(volume).connect(audio.destination);
  tone.start();
  tone.stop(startS + 0.8);
}

const blocked = () => prefs.sound && audio?.state !== "running";

export function drawSound() {
  const control = byId("sound");
  set(control, { "aria-pressed": String(prefs.sound), "data-blocked": blocked() });
  setIcon(/** @type {SVGElement} */ (control.children[0]), prefs.sound && !blocked() ? "sound" : "mute");
  say(control.children[1], blocked() ? "Tap for sound" : prefs.sound ? "Sound on" : "Sound off");
}

export function startSound() {
  byId("sound").addEventListener("click", () => {
    prefer({ sound: !prefs.sound || blocked() });
    unlock();
    ring();
  });
  document.addEventListener("click", unlock);
}
