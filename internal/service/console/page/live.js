// The live view: one site's scene, kept current.
import { call, mayCommand, route, session } from "./api.js";
import { Cautions } from "./cautions.js";
import { Keyed, h, redraw, say, set } from "./dom.js";
import { eventKey, keyOf } from "./feed.js";
import { LiveWalks } from "./ground.js";
import { needsHelp, unmonitored } from "./mandown.js";
import { LearntNote } from "./learnt.js";
import { Orders } from "./orders.js";
import { STALE_MS, warningOf } from "./people.js";
import { prefs } from "./prefs.js";
import { Scene } from "./scene.js";
import { TRACE_MS } from "./trace.js";
import { count } from "./words.js";

/** @import { CrewEvent, Device, Past } from "./types.js" */

const OLD_MS = 3_600_000;

/** @param {Device} device @param {number} nowMs */
function aside(device, nowMs) {
  const what = device.reference ? "reference barometer" : "no estimate yet", warning = warningOf(device, nowMs);
  return { text: `${device.name ?? device.device}: ${what}${warning && `. ${warning}`}`, bad: warning !== "" };
}

/** A command that sends one reading to this console's broker. */
function sampleCommand() {
  const [, scheme = "", host = "", port = ""] = /^(\w+):\/\/\[?([^,\]]*?)\]?(?::(\d+))?(?:[,/]|$)/.exec(session.broker_url ?? "") ?? [];
  const reachable = ["", "0.0.0.0", "::"].includes(host) ? location.hostname : host;
  const flags = [
    !["127.0.0.1", "localhost"].includes(reachable) && `-h ${reachable}`, port && port !== "1883" && `-p ${port}`,
    scheme === "mqtts" && "--cafile ca.pem", session.phone_login && "-u LOGIN -P PASSWORD",
  ];
  return ["mosquitto_pub", ...flags.filter(Boolean), `-t plumb/v1/s/d/baro -m '{"pa":100129}'`].join(" ");
}

export class Live {
  site = "";
  #tabs = new Keyed(h("nav", { class: "sites", "aria-label": "Sites" }), (site) => {
    const heads = h("small");
    return { element: h("a", { href: `#/live/${site}` }, site, " ", heads), heads };
  });
  #source = h("p", { id: "simulated", class: "tag" });
  #walks = new LiveWalks();
  #learnt = new LearntNote();
  #notes = h("ul", { class: "notes" });
  #empty = h("div", { id: "empty", class: "panel" },
    h("h2", {}, "No devices yet"),
    h("p", {}, "Someone appears here with their first pressure reading."),
    h("p", { class: "actions", hidden: !mayCommand }, h("a", { class: "button primary", href: "#/phone" }, "Add a phone"), h("a", { class: "button", href: "#/missions" }, "Open a recording")),
    h("p", { class: "quiet" }, "Or send one reading to this console's broker:"),
    h("pre", {}, sampleCommand()));
  /** The chosen person's past, and for whom and on which connection it was asked. @type {Past & {of: string}} */
  #past = { of: "", trace: [], events: [] };

  /** @param {import("./feed.js").Feed} feed @param {import("./alerts.js").Alerts} alerts */
  constructor(feed, alerts) {
    this.feed = feed;
    this.alerts = alerts;
    this.orders = new Orders(feed);
    this.cautions = new Cautions(feed);
    this.scene = new Scene({
      title: [this.#tabs.parent, this.#source, this.cautions.element], notes: [this.#learnt.element, this.#notes, this.#empty], controls: mayCommand ? [this.orders.element] : [],
      onChoose: (id) => {
        history.replaceState(null, "", `#/live/${this.site}${id && `/${id}`}`);
        this.draw();
      },
    });
    this.element = this.scene.element;
  }

  /** @param {string[]} path */
  show([site = this.site, device = ""]) {
    if (site !== this.site) this.scene.reset();
    [this.site, this.scene.chosen] = [site, device];
  }

  draw() {
    const { feed } = this, { nowMs } = feed, sites = feed.sites(), all = [...feed.devices.values()];
    if (!sites.includes(this.site)) this.site = all.length > 0 ? sites[0] : "";
    const current = all.filter((device) => !prefs.hideOld || nowMs - device.heard_ms < OLD_MS), unseen = this.alerts.unacknowledged();
    this.#tabs.match(sites, true).forEach(({ element, heads }, i) => {
      const people = current.filter((device) => device.site === sites[i] && device.estimate);
      const stale = people.filter((device) => warningOf(device, nowMs)).length;
      say(heads, sites.length > 1 ? `${people.length}${stale ? ` · ${stale} stale` : ""}` : "");
      set(element, { "aria-current": sites[i] === this.site && "true", "data-stale": stale > 0 });
    });

    const devices = current.filter((device) => device.site === this.site), plan = feed.plan(this.site);
    const sources = new Set(devices.flatMap((device) => device.status?.source ?? []));
    const unreal = devices.filter((device) => device.status?.source === "simulated" || device.status?.source === "replay").length;
    const words = [sources.has("simulated") && "Simulated", sources.has("replay") && "Replayed"].filter(Boolean).join(" and ");
    say(this.#source, words && unreal < devices.length ? `${words}: ${unreal} of ${devices.length}` : words);
    set(this.#empty, { hidden: devices.length > 0 });

    const hidden = all.filter((device) => device.site === this.site).length - devices.length;
    const notes = devices.filter((device) => !device.estimate).map((device) => aside(device, nowMs));
    if (unmonitored(devices)) notes.push({ text: unmonitored(devices), bad: false });
    if (hidden) notes.unshift({ text: `${count(hidden, "device")} hidden: silent for over an hour`, bad: true });
    redraw(this.#notes, notes, () => notes.map(({ text, bad }) => h("li", { "data-bad": bad }, text)));
    const building = feed.buildings.get(this.site);
    this.#learnt.draw(this.site, plan, building, devices.length > 0);

    const events = [...feed.events.values()].filter((event) => event.site === this.site);
    const alerted = new Set([...unseen, ...feed.alarms.filter(needsHelp)].filter((event) => event.site === this.site).map((event) => event.device));
    const chosen = feed.devices.get(keyOf({ site: this.site, device: this.scene.chosen }));
    if (!chosen) this.#past.of = "";
    this.cautions.draw(devices);
    this.orders.draw(chosen, plan);
    this.#walks.follow(all);
    const walkers = () => this.#walks.of(devices, (device) => warningOf(device, nowMs) !== "");
    this.scene.draw({ plan, building, devices, events, walkers, nowMs, gapMs: STALE_MS, alerted, pastOf: () => this.#pastOf(/** @type {Device} */ (chosen), events) });
  }

  /** The server gives the past once, and the stream carries it on. @param {Device} device @param {CrewEvent[]} events */
  #pastOf(device, events) {
    const { estimate } = device, of = `${keyOf(device)} ${this.feed.connections} ${estimate?.mission}`;
    const behindMs = (estimate?.t_ms ?? 0) - (this.#past.trace.at(-1)?.t_ms ?? estimate?.t_ms ?? 0);
    // A backlog or a sleeping tablet leaves a hole that only the server can fill.
    if (this.#past.of !== of || Math.abs(behindMs) > STALE_MS) {
      const known = this.#past.of.startsWith(`${keyOf(device)} `) ? this.#past : { trace: [], events: [] };
      const past = (this.#past = { of, events: known.events, trace: known.trace.filter((p) => p.t_ms <= (estimate?.t_ms ?? 0)) });
      call("GET", route("sites", device.site, "devices", device.device)).then((/** @type {Past} */ got) => {
        past.trace = [...got.trace, ...past.trace.filter((p) => p.t_ms > (got.trace.at(-1)?.t_ms ?? 0))];
        past.events = got.events;
      }, () => {});
    }
    const past = this.#past;
    if (estimate && estimate.t_ms - (past.trace.at(-1)?.t_ms ?? -Infinity) >= 1000) {
      past.trace = [...past.trace.filter((p) => estimate.t_ms - p.t_ms <= TRACE_MS), estimate];
    }
    const own = [...past.events, ...events.filter((event) => event.device === device.device)];
    return { trace: past.trace, events: [...new Map(own.map((event) => [eventKey(event), event])).values()] };
  }
}
