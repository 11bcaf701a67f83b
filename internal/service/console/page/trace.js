// Draws height against time.
import { clamp, svg } from "./dom.js";
import { signed } from "./words.js";

/** @import { Floor, TracePoint } from "./types.js" */

export const TRACE_MS = 300_000;
export const TRACE_BOX = "0 0 340 170";
const LEFT = 30, RIGHT = 292, TOP = 8, BOTTOM = 148;
/** Less range than a storey or two would make noise look like climbing. */
const LEAST_RANGE_M = 8;
const LABEL_PX = 14;

/**
 * Splits a trace where readings are missing, so that no line is drawn there.
 * @template {{t_ms: number}} P @param {P[]} points @param {number} gapMs
 */
export function runsOf(points, gapMs) {
  /** @type {P[][]} */
  const runs = [];
  points.forEach((p, i) => (i === 0 || p.t_ms - points[i - 1].t_ms > gapMs ? runs.push([p]) : runs[runs.length - 1].push(p)));
  return runs;
}

/**
 * One person's last minutes, over the floors. Floors are named on the left, and metres on the right.
 * @param {TracePoint[]} trace
 * @param {{floors: Floor[], shiftM: number, nowMs: number, gapMs: number}} frame shiftM turns relative_m into elevation
 */
export function drawTrace(trace, { floors, shiftM, nowMs, gapMs }) {
  const last = trace.at(-1);
  if (!last) return [];
  const endMs = clamp(nowMs, last.t_ms, last.t_ms + TRACE_MS / 5);
  const minutes = clamp(Math.ceil((endMs - trace[0].t_ms) / 60_000), 1, TRACE_MS / 60_000);
  const shown = trace.filter((p) => endMs - p.t_ms <= minutes * 60_000), heights = shown.map((p) => p.relative_m + shiftM);
  const pad = Math.max((LEAST_RANGE_M - Math.max(...heights) + Math.min(...heights)) / 2, 1.5);
  const low = Math.floor(Math.min(...heights) - pad), high = Math.ceil(Math.max(...heights) + pad);
  /** @param {number} metres */
  const yOf = (metres) => BOTTOM - ((clamp(metres, low, high) - low) / (high - low)) * (BOTTOM - TOP);
  /** @param {TracePoint} p @param {number} sigmas */
  const at = (p, sigmas) => {
    const x = RIGHT - ((endMs - p.t_ms) / (minutes * 60_000)) * (RIGHT - LEFT);
    return `${x.toFixed(1)},${yOf(p.relative_m + shiftM + sigmas * (p.sigma_m ?? 0)).toFixed(1)}`;
  };

  /** @type {Floor[]} */
  const ruled = [];
  for (const floor of floors.filter((f) => f.elevation_m >= low && f.elevation_m <= high)) {
    if (ruled.length === 0 || yOf(ruled[ruled.length - 1].elevation_m) - yOf(floor.elevation_m) >= LABEL_PX) ruled.push(floor);
  }
  const metres = [...ruled.map((floor) => floor.elevation_m)];
  metres.push(...[low, high].filter((edge) => metres.every((m) => Math.abs(yOf(m) - yOf(edge)) >= 2 * LABEL_PX)));
  const runs = runsOf(shown, gapMs);
  return [
    svg("path", { class: "rule", d: metres.map((m) => `M${LEFT},${yOf(m).toFixed(1)}H${RIGHT}`).join("") }),
    ...ruled.map((floor) => svg("text", { class: "storey", x: LEFT - 6, y: yOf(floor.elevation_m) + 4, "text-anchor": "end" }, signed(floor.number))),
    ...metres.map((m) => svg("text", { x: RIGHT + 6, y: yOf(m) + 4 }, `${signed(m)} m`)),
    svg("text", { x: LEFT, y: BOTTOM + 18 }, `−${minutes} min`),
    svg("text", { x: RIGHT, y: BOTTOM + 18, "text-anchor": "end" }, endMs < nowMs ? "last heard" : "now"),
    svg("path", { class: "band", d: runs.map((run) => `M${[...run.map((p) => at(p, 2)), ...run.map((p) => at(p, -2)).reverse()].join("L")}Z`).join("") }),
    svg("path", { class: "line", d: runs.map((run) => `M${run.map((p) => at(p, 0)).join("L")}l0,0`).join("") }),
    svg("circle", { class: "head", r: 4, transform: `translate(${at(last, 0)})` }),
  ];
}
