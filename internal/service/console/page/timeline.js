// The picture behind the time slider: everyone's height over the whole mission.
import { svg } from "./dom.js";
import { runsOf } from "./trace.js";

const WIDTH = 1000, TOP = 8, BOTTOM = 92;
export const TIMELINE_BOX = `0 0 ${WIDTH} 100`;

/**
 * Each device's heights as measured, moved as a whole so that its floors lie with the others'.
 * @param {import("./types.js").Mission} mission
 */
export function heightsOf(mission) {
  let lowM = Infinity, highM = -Infinity;
  const tracks = mission.devices.map(({ device, estimates }) => {
    const shifts = estimates.flatMap((e) => (e.level ? [e.level.elevation_m - e.relative_m] : [])).sort((a, b) => a - b);
    const points = estimates.map((e) => ({ t_ms: e.t_ms, metres: e.relative_m + (shifts[shifts.length >> 1] ?? 0) }));
    for (const { metres } of points) [lowM, highM] = [Math.min(lowM, metres), Math.max(highM, metres)];
    return { device, points };
  });
  return { tracks, lowM, highM };
}

/** @param {import("./types.js").Mission} mission @param {string} chosen */
export function drawTimeline(mission, chosen) {
  const { tracks, lowM, highM } = heightsOf(mission), rangeM = Math.max(highM - lowM, 6);
  /** @param {number} ms */
  const xOf = (ms) => ((WIDTH * (ms - mission.from_ms)) / Math.max(mission.to_ms - mission.from_ms, 1)).toFixed(1);
  const lines = tracks.map(({ device, points }) => {
    const runs = runsOf(points, Math.max(2.5 * mission.step_ms, 5000));
    const d = runs.map((run) => `M${run.map((p) => `${xOf(p.t_ms)},${(BOTTOM - ((BOTTOM - TOP) * (p.metres - lowM)) / rangeM).toFixed(1)}`).join("L")}l0,0`);
    return svg("path", { class: device === chosen || mission.devices.length === 1 ? "line chosen" : "line", d: d.join("") });
  });
  const alerts = mission.events.filter((event) => event.alert && (!chosen || event.device === chosen));
  const outages = mission.devices.flatMap((track) => (!chosen || track.device === chosen ? (track.outages ?? []) : []));
  const bands = outages.map((outage) => `M${xOf(outage.from_ms)},0H${xOf(Math.min(outage.to_ms, mission.to_ms))}V100H${xOf(outage.from_ms)}z`);
  return [svg("path", { class: "outages", d: bands.join("") }), ...lines, svg("path", { class: "alerts", d: alerts.map((event) => `M${xOf(event.t_ms)},0v18`).join("") })];
}
