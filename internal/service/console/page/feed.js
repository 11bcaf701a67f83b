// Keeps the live state in step with the server, and knows when it is not.
import { opening, route, session } from "./api.js";
import { byName } from "./words.js";

/** @import { CrewEvent, Device, Plans, Update } from "./types.js" */

/** The server speaks every second. */
const LOST_MS = 3500;
const KEPT_EVENTS = 1000;

/** @param {{site: string, device: string}} of */
export const keyOf = (of) => `${of.site}/${of.device}`;

/** @param {CrewEvent} event */
export const eventKey = (event) => `${keyOf(event)}/${event.id}/${event.kind}/${event.t_ms}`;

export class Feed {
  /** @type {Map<string, Device>} */
  devices = new Map();
  /** In their order of arrival, so that a device with a wrong clock cannot crowd the others out. @type {Map<string, CrewEvent>} */
  events = new Map();
  /** Those that are open or unacknowledged, the most dangerous first. @type {CrewEvent[]} */
  alarms = [];
  /** @type {import("./types.js").Unwatched[]} */
  unwatched = [];
  plans = /** @type {Plans} */ (opening.state.plans);
  /** By site. @type {Record<string, import("./types.js").SiteIncident>} */
  incidents = {};
  /** What each site has learnt. @type {Map<string, import("./types.js").Building>} */
  buildings = new Map();
  brokerConnected = false;
  signedOut = false;
  /** Rises with each connection, since what happened between two is not in the stream. */
  connections = 0;
  #serverMs = 0;
  #heardAt = 0;
  #connectedAt = 0;
  /** @type {EventSource | undefined} */
  #source;

  /** @param {(ofAlarms: boolean) => void} onNews called for what should not wait for the next drawing */
  constructor(onNews) {
    this.onNews = onNews;
    this.#take(opening.state);
    this.#connect();
  }

  #connect() {
    this.#source?.close();
    this.#source = new EventSource(`${route("stream")}?trace=false`);
    this.#connectedAt = Date.now();
    this.#source.onopen = () => this.connections++;
    this.#source.onmessage = (message) => {
      const update = JSON.parse(message.data);
      this.signedOut = false;
      this.#take(update);
      if (update.events.length > 0 || update.alarms || update.incidents) this.onNews(Boolean(update.alarms));
    };
  }

  /** @param {Update} update */
  #take(update) {
    [this.#serverMs, this.#heardAt, this.brokerConnected] = [update.now_ms, Date.now(), update.broker_connected];
    this.unwatched = update.unwatched ?? [];
    // A server that has restarted knows no alarms until it reaches the broker.
    if (update.alarms && (update.broker_connected || update.alarms.length > 0)) this.alarms = update.alarms;
    if (update.incidents && (update.broker_connected || Object.keys(update.incidents).length > 0)) this.incidents = update.incidents;
    if (update.buildings && (update.broker_connected || Object.keys(update.buildings).length > 0)) this.buildings = new Map(Object.entries(update.buildings));
    this.plans = update.plans ?? this.plans;
    for (const device of update.devices) {
      const known = this.devices.get(keyOf(device));
      // A restarted server may know less than this page, and the last floor must stay on show.
      const forgot = known?.estimate && (!device.estimate || device.from_alarm && known.heard_ms >= device.heard_ms - LOST_MS);
      this.devices.set(keyOf(device), forgot ? { ...known, status: device.status, name: device.name, team: device.team } : device);
    }
    for (const event of update.events) this.events.set(eventKey(event), { ...this.events.get(eventKey(event)), open: false, ...event });
    for (const key of this.events.keys()) {
      if (this.events.size <= KEPT_EVENTS) break;
      this.events.delete(key);
    }
  }

  /** Date.now goes on while a tablet sleeps, which performance.now may not. */
  get quietMs() {
    return Math.abs(Date.now() - this.#heardAt);
  }

  /** The server's clock, carried forward, so that a wrong clock on a tablet does no harm. */
  get nowMs() {
    return this.#serverMs + this.quietMs;
  }

  get lost() {
    return this.quietMs > LOST_MS;
  }

  /** A dead link raises no error, so silence is the only sign. */
  reconnectIfLost() {
    if (!this.lost || Math.abs(Date.now() - this.#connectedAt) < LOST_MS) return;
    // A slow link gets longer for its first message, which is the whole state.
    if (this.#source?.readyState === EventSource.OPEN && Math.abs(Date.now() - this.#connectedAt) < 4 * LOST_MS) return;
    this.#connect();
    fetch(route("session"), { signal: AbortSignal.timeout(LOST_MS) }).then((answer) => (this.signedOut = answer.status === 401), () => {});
  }

  /** @param {string} site */
  plan(site) {
    return Object.hasOwn(this.plans.sites, site) ? this.plans.sites[site] : this.plans.default;
  }

  /** Sites with people come first. */
  sites() {
    const busy = [...this.devices.values()].map((device) => device.site).sort(byName);
    const open = Object.entries(this.incidents).flatMap(([site, { incident }]) => (incident && !incident.closed_ms ? [site] : []));
    return [...new Set([...busy, ...[...session.sites, ...Object.keys(this.plans.sites), ...open].sort(byName)])];
  }

  /** @param {string} site */
  isSimulated(site) {
    return [...this.devices.values()].some((device) => device.site === site && device.status?.source === "simulated");
  }

  /** @param {{site: string, device: string}} of */
  nameOf(of) {
    return this.devices.get(keyOf(of))?.name ?? of.device;
  }
}
