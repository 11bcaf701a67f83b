// One device's card. Everything goes in as text, never as markup.
import { drawTrace } from "./trace.js";
import { DOUBTFUL, FIXES, duration, percent, signed } from "./words.js";

/** In this time a lift covers several floors. */
const STALE_MS = 5000;
const MOVING_MPS = 0.15;

/** @typedef {import("./types.js").Device} Device */

/** A backlog that arrives now is still old. @param {Device} device @param {number} nowMs */
function ageOf(device, nowMs) {
  return Math.max(nowMs - Math.min(device.heard_ms, device.estimate?.t_ms ?? Infinity), 0);
}

/** @param {Device} device @param {number} nowMs */
export function isStale(device, nowMs) {
  const offline = device.status?.online === false && nowMs - device.heard_ms > 1000;
  return offline || (Boolean(device.estimate || device.reference) && ageOf(device, nowMs) > STALE_MS);
}

/** @param {Device} device @param {number} nowMs */
function warning(device, nowMs) {
  if (!isStale(device, nowMs)) return "";
  const silentMs = nowMs - device.heard_ms;
  if (device.status?.online === false) return `Offline: no data for ${duration(silentMs)}`;
  const ageMs = ageOf(device, nowMs);
  if (ageMs - silentMs < STALE_MS) return `Stale: no data for ${duration(ageMs)}`;
  return `Stale: the newest data is ${duration(ageMs)} old`;
}

/** @param {Device} device @param {boolean} stale @returns {[floor: string, place: string, certainty: string]} */
function whereabouts(device, stale) {
  const e = device.estimate;
  if (!e) return device.reference ? ["REF", "Reference barometer", "Cancels the weather"] : ["–", "No estimate yet", "No readings, or no fuser"];
  if (e.floor === undefined) return ["OUT", stale ? "Last known: outdoors" : "Outdoors", ""];
  const doubtful = e.floor_confidence < DOUBTFUL;
  const name = `${signed(e.floor)}${device.floor_name ? ` · ${device.floor_name}` : ""}`;
  const sure = `${percent(e.floor_confidence)} sure`;
  let motion = e.floor_settled ? "Settled" : "Not settled";
  if (!e.floor_settled && Math.abs(e.speed_mps) > MOVING_MPS) motion = e.speed_mps > 0 ? "↑ Going up" : "↓ Going down";
  return [
    signed(e.floor) + (doubtful ? "?" : ""),
    `${stale ? "Last known: floor" : e.floor_settled ? "Floor" : "Nearest floor"} ${name}`,
    stale ? `Was ${sure}` : `${motion} · ${sure}`,
  ];
}

export function newCard() {
  const template = /** @type {HTMLTemplateElement} */ (document.getElementById("card"));
  return /** @type {HTMLElement} */ (template.content.children[0].cloneNode(true));
}

/** @param {HTMLElement} card @param {Device} device @param {number} nowMs */
export function fillCard(card, device, nowMs) {
  /** @param {string} name */
  const part = (name) => /** @type {Element} */ (card.querySelector(`[data-part=${name}]`));
  const e = device.estimate, stale = isStale(device, nowMs), ageMs = ageOf(device, nowMs);
  const [floor, place, certainty] = whereabouts(device, stale);
  let height = "–";
  if (e?.height_m !== undefined) height = `${signed(e.height_m, 1)} ± ${Math.max(e.sigma_m ?? 0, 0.1).toFixed(1)} m`;
  else if (e) height = `${signed(e.relative_m, 1)} m`;
  const texts = {
    name: device.device,
    source: device.status?.source ?? "",
    context: `Site ${device.site} · mission ${(e ?? device.status)?.mission ?? "default"}`,
    warning: warning(device, nowMs),
    floor, place, certainty, height,
    datum: e && e.height_m === undefined ? "Height over start" : "Height (WGS-84)",
    fix: e ? FIXES[e.fix] : "–",
    age: e || device.reference ? duration(ageMs) : "–",
  };
  for (const [name, text] of Object.entries(texts)) {
    // Rewriting the same text would clear what the reader has selected.
    if (part(name).textContent !== text) part(name).textContent = text;
  }
  card.classList.toggle("stale", stale);
  card.classList.toggle("no-floor", e?.floor === undefined);
  card.classList.toggle("unsettled", !e?.floor_settled);
  card.classList.toggle("doubtful", e?.floor !== undefined && e.floor_confidence < DOUBTFUL);

  const drawn = `${device.trace.length} ${device.trace.at(-1)?.t_ms} ${Math.floor(ageMs / 2000)}`;
  if (card.dataset.drawn !== drawn) drawTrace(part("trace"), device.trace, ageMs);
  card.dataset.drawn = drawn;
}
