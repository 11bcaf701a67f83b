// A mission at any moment. It comes thinned, and the minutes around the playhead are fetched in full.
import { call, route } from "./api.js";
import { STALE_MS } from "./people.js";
import { TRACE_MS } from "./trace.js";

/** @import { CrewEvent, Device, Mission, Track } from "./types.js" */

/** A mission with steps this short needs no more detail. */
const FINE_MS = 1200;
const RETRY_MS = 3000;

/** How many of the items, which are in time order, are at or before a time. @param {{t_ms: number}[]} items @param {number} ms */
export function countUpTo(items, ms) {
  let low = 0;
  for (let high = items.length; low < high; ) {
    const middle = (low + high) >> 1;
    if (items[middle].t_ms <= ms) low = middle + 1;
    else high = middle;
  }
  return low;
}

export class Reel {
  #window = { fromMs: 0, toMs: 0, stepMs: 0 };
  #busyUntil = 0;
  #outages;

  /** @param {Mission} mission @param {boolean} stored whether the server has more of it */
  constructor(mission, stored) {
    this.mission = mission;
    this.complete = !stored || mission.step_ms <= FINE_MS;
    this.tracks = mission.devices;
    this.buildings = mission.buildings ?? [];
    this.#outages = new Map(mission.devices.map((track) => [track.device, track.outages]));
    this.events = mission.events.toSorted((a, b) => a.t_ms - b.t_ms);
  }

  /** The resolution at a time. @param {number} ms */
  stepAt(ms) {
    return ms >= this.#window.fromMs && ms <= this.#window.toMs ? this.#window.stepMs : this.mission.step_ms;
  }

  /** Fetches the detail around a time, unless it is here or on its way. @param {number} ms */
  async sharpen(ms) {
    const { mission } = this, { fromMs, toMs } = this.#window;
    const covered = fromMs <= Math.max(ms - TRACE_MS, mission.from_ms) && toMs >= Math.min(ms + TRACE_MS / 5, mission.to_ms);
    if (this.complete || covered || Date.now() < this.#busyUntil) return;
    const wanted = { fromMs: Math.max(Math.round(ms) - TRACE_MS, 0), toMs: Math.round(ms) + TRACE_MS };
    this.#busyUntil = Infinity;
    try {
      /** @type {Mission} */
      const part = await call("GET", `${route("sites", mission.site, "missions", mission.mission)}?from_ms=${wanted.fromMs}&to_ms=${wanted.toMs}`);
      this.tracks = mission.devices.map((track) => spliced(track, part.devices.find((other) => other.device === track.device)));
      this.buildings = [...(mission.buildings ?? []), ...(part.buildings ?? [])].sort((a, b) => a.t_ms - b.t_ms);
      [this.#window, this.#busyUntil] = [{ ...wanted, stepMs: part.step_ms }, 0];
    } catch {
      // The thinned mission stays on show, and says how coarse it is.
      this.#busyUntil = Date.now() + RETRY_MS;
    }
  }

  /** @param {number} ms */
  planAt(ms) {
    const { plans } = this.mission;
    return plans[Math.max(countUpTo(plans, ms) - 1, 0)].plan;
  }

  /** What the site had learnt by a time. @param {number} ms */
  buildingAt(ms) {
    return this.buildings[countUpTo(this.buildings, ms) - 1]?.building;
  }

  /** The outage that hides a device at a time. @param {string} id @param {number} ms */
  #outageAt(id, ms) {
    return this.#outages.get(id)?.find((outage) => outage.from_ms <= ms && ms < Math.min(outage.to_ms, this.mission.to_ms));
  }

  /** Everyone as the live view had them. @param {number} ms @returns {Device[]} */
  devicesAt(ms) {
    return this.tracks.flatMap((track) => {
      const { device, estimates, gaps, carriers = [] } = track, outage = this.#outageAt(device, ms);
      const upTo = countUpTo(estimates, outage?.from_ms ?? ms), sample = estimates[upTo - 1];
      if (!sample) return [];
      // A thinned estimate stands for those after it, and is old only where there were none.
      const heardMs = upTo === estimates.length ? sample.t_ms : ((outage ?? gaps.find((gap) => gap.from_ms <= ms && ms < gap.to_ms))?.from_ms ?? ms);
      const carrier = carriers[countUpTo(carriers, ms) - 1]?.carrier;
      return [{ site: this.mission.site, device, name: nameAt(track, ms), carrier, heard_ms: heardMs, level: sample.level, estimate: { ...sample, t_ms: heardMs } }];
    });
  }

  /** Those who could not be seen, each with what their backlog later said of that time. @param {number} ms */
  unseenAt(ms) {
    return this.tracks.flatMap((track) => {
      const outage = this.#outageAt(track.device, ms);
      if (!outage) return [];
      const sample = track.estimates[countUpTo(track.estimates, ms) - 1];
      const filled = sample?.t_ms > outage.from_ms && !track.gaps.some((gap) => gap.from_ms <= ms && ms < gap.to_ms);
      return [{ name: nameAt(track, ms) ?? track.device, outage, later: filled ? sample : undefined }];
    });
  }

  /** The events that had arrived by a time, as they then stood. @param {number} ms @returns {CrewEvent[]} */
  eventsAt(ms) {
    // A last silence, and its acknowledgement, come after the last estimate.
    if (ms >= this.mission.to_ms) return this.events;
    return this.events.slice(0, countUpTo(this.events, ms))
      .filter((event) => event.kind === "device_silent" || event.t_ms <= (this.#outageAt(event.device, ms)?.from_ms ?? ms))
      .map((event) => (event.opened_ms ? alarmAt(event, ms) : event));
  }

  /** Everyone's way up to a time, as far as it had arrived. @param {number} ms @returns {import("./ground.js").Walker[]} */
  walkersAt(ms) {
    const heard = new Map(this.devicesAt(ms).map((device) => [device.device, device.heard_ms]));
    return this.tracks.map((track) => {
      const heardMs = heard.get(track.device) ?? 0;
      return { name: nameAt(track, ms) ?? track.device, stale: ms - heardMs > STALE_MS, estimates: track.estimates.slice(0, countUpTo(track.estimates, heardMs)) };
    });
  }

  /** @param {string} id @param {number} ms */
  traceOf(id, ms) {
    const estimates = this.tracks.find((track) => track.device === id)?.estimates ?? [], upTo = countUpTo(estimates, this.#outageAt(id, ms)?.from_ms ?? ms);
    return estimates.slice(countUpTo(estimates, (estimates[upTo - 1]?.t_ms ?? ms) - TRACE_MS), upTo);
  }
}

/** @param {CrewEvent} alarm @param {number} ms @returns {CrewEvent} */
function alarmAt(alarm, ms) {
  const unanswered = (alarm.acknowledged_ms ?? 0) > ms ? { acknowledged: false, acknowledged_by: undefined, acknowledged_ms: undefined } : {};
  return { ...alarm, ...unanswered, open: (alarm.closed_ms ?? Infinity) > ms };
}

/** @param {Track} track @param {number} ms */
function nameAt({ name, names }, ms) {
  return names ? names[countUpTo(names, ms) - 1]?.name || undefined : name;
}

/** @param {Track} whole @param {Track | undefined} part @returns {Track} */
function spliced(whole, part) {
  if (!part?.estimates.length) return whole;
  const before = countUpTo(whole.estimates, part.estimates[0].t_ms - 1), after = countUpTo(whole.estimates, part.estimates[part.estimates.length - 1].t_ms);
  return { ...whole, estimates: [...whole.estimates.slice(0, before), ...part.estimates, ...whole.estimates.slice(after)], gaps: [...whole.gaps, ...part.gaps] };
}
