// Doors and outdoor tracks from above, without a map. The report draws the same plot, in groundplot.go.
import { call, route, session } from "./api.js";
import { h, redraw, say, set, svg } from "./dom.js";
import { count } from "./words.js";

/** @import { Device, Mission } from "./types.js" */
/** @typedef {{lat: number, lon: number}} Position */
/** @typedef {{t_ms: number, indoor: boolean, fix: string, lat?: number, lon?: number}} Placed */
/** A person's estimates so far, in time order. @typedef {{name: string, stale: boolean, estimates: Placed[]}} Walker */

const WIDTH = 320, HEIGHT = 260, INSET = 26, LEAST_SPAN_M = 30, SAME_DOOR_M = 10, COLOURS = 8, MOST_NAMED = 12;

/** @param {Position} at @param {Position} origin */
function metres(at, origin) {
  const PER_DEGREE = 111_195, degreesEast = ((at.lon - origin.lon + 540) % 360) - 180;
  return { east: degreesEast * PER_DEGREE * Math.cos((origin.lat * Math.PI) / 180), north: (at.lat - origin.lat) * PER_DEGREE };
}

/** @param {Position} a @param {Position} b */
function distanceM(a, b) {
  const { east, north } = metres(a, b);
  return Math.hypot(east, north);
}

/** @param {Placed | undefined} estimate @returns {Position | undefined} */
const positionOf = (estimate) => (estimate?.lat === undefined || estimate.lon === undefined ? undefined : { lat: estimate.lat, lon: estimate.lon });

/** @param {Walker} walker @param {number} gapMs the longest pause that a track is drawn across */
function trace({ name, stale, estimates }, gapMs) {
  /** @type {Position[][]} */
  const walks = [];
  /** @type {Position[]} */
  const entries = [];
  estimates.forEach((estimate, i) => {
    const at = positionOf(estimate), last = estimates[i - 1], from = last && !last.indoor ? positionOf(last) : undefined;
    if (!at) return;
    const unbroken = from && (estimate.t_ms - last.t_ms <= gapMs || distanceM(at, from) <= SAME_DOOR_M);
    // Indoors the position is the last good one.
    if (estimate.indoor && unbroken) entries.push(at);
    else if (!estimate.indoor && unbroken) walks.at(-1)?.push(at);
    else if (!estimate.indoor) walks.push([at]);
  });
  const last = estimates.at(-1);
  return { name, walks, entries, now: last && !last.indoor ? positionOf(last) : undefined, old: stale || last?.fix === "none" };
}

/** @param {ReturnType<typeof trace>[]} traces @param {Position[]} all */
function plot(traces, all) {
  const box = { west: 0, east: 0, south: 0, north: 0 };
  for (const { east, north } of all.map((at) => metres(at, all[0]))) {
    Object.assign(box, { west: Math.min(box.west, east), east: Math.max(box.east, east), south: Math.min(box.south, north), north: Math.max(box.north, north) });
  }
  const perM = Math.min((WIDTH - 2 * INSET) / Math.max(box.east - box.west, LEAST_SPAN_M), (HEIGHT - 2 * INSET) / Math.max(box.north - box.south, LEAST_SPAN_M));
  /** @param {Position} at */
  const xy = (at) => {
    const { east, north } = metres(at, all[0]);
    return [Math.round(WIDTH / 2 + (east - (box.west + box.east) / 2) * perM), Math.round(HEIGHT / 2 - (north - (box.south + box.north) / 2) * perM)];
  };
  /** @type {Position[]} */
  const doors = [];
  for (const at of traces.flatMap(({ entries }) => entries)) if (!doors.some((door) => distanceM(at, door) <= SAME_DOOR_M)) doors.push(at);
  const power = 10 ** Math.floor(Math.log10(WIDTH / 3 / perM)), scaleM = power * ([5, 2].find((factor) => factor * power <= WIDTH / 3 / perM) ?? 1);
  const named = traces.filter(({ now }) => now).length <= MOST_NAMED;
  /** @type {number[][]} */
  const labelled = [];
  return [
    ...traces.map(({ walks }, i) => svg("path", { class: `walk c${i % COLOURS}`, d: walks.map((walk) => `M${xy(walk[0])}L${walk.map(xy).join(" ")}`).join("") })),
    ...doors.map((at, i) => svg("g", { class: "door", transform: `translate(${xy(at)})` }, svg("path", { d: "M0 0-4-8h-8v-16h24v16h-8z" }), svg("text", { y: -16 }, `D${i + 1}`))),
    ...traces.flatMap(({ name, now, old }, i) => {
      if (!now) return [];
      const [x, y] = xy(now), title = old ? `${name}, last known` : name, left = x > WIDTH / 2;
      const room = named && !labelled.some(([otherX, otherY]) => Math.abs(otherY - y) < 13 && Math.abs(otherX - x) < WIDTH / 3);
      if (room) labelled.push([x, y]);
      return [svg("g", { class: `walker c${i % COLOURS}`, "data-old": old, transform: `translate(${x},${y})` },
        svg("title", {}, title), svg("circle", { r: 4.5 }), room ? svg("text", { x: left ? -8 : 8, "text-anchor": left ? "end" : "start" }, title) : "")];
    }),
    svg("path", { class: "scale", d: `M8 ${HEIGHT - 12}v5h${Math.round(scaleM * perM)}v-5M${WIDTH - 14} 34V20m-4 5 4-6 4 6` }),
    svg("text", { x: 13, y: HEIGHT - 12 }, `${scaleM} m`), svg("text", { x: WIDTH - 18, y: 15 }, "N"),
  ];
}

export class GroundPlot {
  #picture = svg("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": "Outdoor tracks and doors, seen from above" });
  #note = h("p", { class: "quiet" });
  element = h("details", { class: "ground" }, h("summary", {}, "Doors and outdoor tracks"), this.#picture, this.#note);

  /** It costs nothing while it is folded away. @param {() => Walker[]} walkersOf @param {number} gapMs */
  draw(walkersOf, gapMs) {
    if (!this.element.open) return;
    const walkers = walkersOf();
    redraw(this.#picture, walkers.map(({ name, stale, estimates }) => [name, stale, estimates.length, estimates.at(-1)?.t_ms]), () => {
      const traces = walkers.map((walker) => trace(walker, gapMs)), all = traces.flatMap(({ walks, entries }) => [...walks.flat(), ...entries]);
      const outside = traces.filter(({ now }) => now).length;
      set(this.#picture, { hidden: all.length === 0 });
      say(this.#note, all.length ? `${count(outside, "device")} outdoors. D marks where someone went in, to within several metres.` : "Nobody has had a position outdoors.");
      return all.length ? plot(traces, all) : [];
    });
  }
}

const KEPT_ESTIMATES = 2000, RECALLED_MS = 30 * 60_000, STEP_M = 1;

/** What the live view has seen outdoors, and what the store had of the half hour before. */
export class LiveWalks {
  /** By site and device. @type {Map<string, Placed[]>} */
  #seen = new Map();
  /** @type {Map<string, Placed[]>} */
  #recalled = new Map();
  /** @type {Set<string>} */
  #asked = new Set();

  /** @param {Device[]} devices */
  follow(devices) {
    for (const { site, device, estimate } of devices) {
      if (!estimate) continue;
      const kept = this.#seen.get(`${site}/${device}`) ?? [], last = kept.at(-1), [at, from] = [positionOf(estimate), positionOf(last)];
      const moved = at && !estimate.indoor && (!from || distanceM(at, from) >= STEP_M || estimate.fix !== last?.fix);
      if (moved || estimate.indoor !== last?.indoor) this.#seen.set(`${site}/${device}`, [...kept.slice(1 - KEPT_ESTIMATES), estimate]);
    }
  }

  /** @param {Device[]} devices @param {(device: Device) => boolean} isStale @returns {Walker[]} */
  of(devices, isStale) {
    return devices.flatMap((device) => {
      if (!device.estimate) return [];
      this.#recall(device.site, device.estimate.mission ?? "default", device.estimate.t_ms);
      const key = `${device.site}/${device.device}`, seen = this.#seen.get(key) ?? [];
      const before = this.#recalled.get(key)?.filter((estimate) => estimate.t_ms < (seen[0]?.t_ms ?? Infinity)) ?? [];
      return [{ name: device.name ?? device.device, stale: isStale(device), estimates: [...before, ...seen] }];
    });
  }

  /** @param {string} site @param {string} mission @param {number} nowMs */
  #recall(site, mission, nowMs) {
    const url = route("sites", site, "missions", mission);
    if (!session.has_store || this.#asked.has(url)) return;
    this.#asked.add(url);
    // Without it the tracks begin when the page was opened.
    call("GET", `${url}?from_ms=${Math.max(nowMs - RECALLED_MS, 0)}`).then((/** @type {Mission} */ past) => {
      for (const { device, estimates } of past.devices) this.#recalled.set(`${site}/${device}`, estimates);
    }, () => {});
  }
}
