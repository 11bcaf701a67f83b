// Draws one device's height against time.
import { signed } from "./words.js";

const LEFT = 52, RIGHT = 356, TOP = 8, BOTTOM = 84;
/** Less range than a storey or two would make noise look like climbing. */
const LEAST_RANGE_M = 6;
/** The line breaks where readings are missing. */
const GAP_MS = 5000;
export const TRACE_MS = 300_000;

/** @param {string} name @param {Record<string, string | number>} attributes @param {string} [text] */
function shape(name, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, String(value));
  element.textContent = text;
  return element;
}

/**
 * @param {Element} svg
 * @param {import("./types.js").TracePoint[]} trace
 * @param {number} ageMs how far the last point lies behind now
 */
export function drawTrace(svg, trace, ageMs) {
  const last = trace.at(-1);
  if (!last) return svg.replaceChildren();
  const absolute = last.height_m !== undefined;
  const points = trace
    .filter((p) => !absolute || p.height_m !== undefined)
    .map((p) => ({ ms: p.t_ms, m: absolute ? (p.height_m ?? 0) : p.relative_m, bandM: absolute ? 2 * (p.sigma_m ?? 0) : 0 }));

  const endMs = last.t_ms + Math.min(ageMs, TRACE_MS / 5);
  const minutes = Math.min(Math.max(Math.ceil((endMs - points[0].ms) / 60_000), 1), TRACE_MS / 60_000);
  const shown = points.filter((p) => endMs - p.ms <= minutes * 60_000);
  const heights = shown.map((p) => p.m);
  const pad = Math.max((LEAST_RANGE_M - Math.max(...heights) + Math.min(...heights)) / 2, 1);
  const low = Math.floor(Math.min(...heights) - pad), high = Math.ceil(Math.max(...heights) + pad);
  /** @param {number} ms @param {number} m */
  const at = (ms, m) => {
    const y = BOTTOM - ((Math.min(Math.max(m, low), high) - low) / (high - low)) * (BOTTOM - TOP);
    return `${(RIGHT - ((endMs - ms) / (minutes * 60_000)) * (RIGHT - LEFT)).toFixed(1)},${y.toFixed(1)}`;
  };

  /** @type {(typeof shown)[]} */
  const runs = [];
  shown.forEach((p, i) => (i === 0 || p.ms - shown[i - 1].ms > GAP_MS ? runs.push([p]) : runs[runs.length - 1].push(p)));
  const line = runs.map((run) => `M${run.map((p) => at(p.ms, p.m)).join("L")}l0,0`);
  const band = runs.map((run) => {
    const edge = [...run.map((p) => at(p.ms, p.m + p.bandM)), ...run.map((p) => at(p.ms, p.m - p.bandM)).reverse()];
    return `M${edge.join("L")}Z`;
  });
  svg.replaceChildren(
    shape("path", { class: "rule", d: `M${LEFT},${TOP}H${RIGHT}M${LEFT},${BOTTOM}H${RIGHT}` }),
    shape("text", { x: LEFT - 4, y: TOP + 4, "text-anchor": "end" }, `${signed(high)} m`),
    shape("text", { x: LEFT - 4, y: BOTTOM + 4, "text-anchor": "end" }, `${signed(low)} m`),
    shape("text", { x: LEFT, y: BOTTOM + 16 }, `−${minutes} min`),
    shape("text", { x: RIGHT, y: BOTTOM + 16, "text-anchor": "end" }, ageMs > TRACE_MS / 5 ? "" : "now"),
    shape("path", { class: "band", d: band.join("") }),
    shape("path", { class: "line", d: line.join("") }),
  );
}
