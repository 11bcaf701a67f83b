// The alerts that nobody has acknowledged, of every site, above every view.
import { Outcome, call, mayCommand, route } from "./api.js";
import { Keyed, button, byId, h, icon, say, set } from "./dom.js";
import { eventKey, keyOf } from "./feed.js";
import { warningOf } from "./people.js";
import { prefs } from "./prefs.js";
import { ring } from "./sound.js";
import { describe, duration } from "./words.js";

/** @import { CrewEvent, Severity } from "./types.js" */

const RING_EVERY_MS = 10_000;
/** The server judges each event. A silence that is over goes below the warnings. @type {(Severity | "over")[]} */
const GRAVEST_FIRST = ["critical", "warning", "over", "minor", "info"];
const MOST_IDS = 500;

export class Alerts {
  /** One row for each person. @type {Map<string, CrewEvent[]>} */
  #byPerson = new Map();
  #rows = new Keyed(h("ul"), (key) => {
    const who = h("a", { href: `#/live/${key}` }), what = h("span"), when = h("small", { "aria-hidden": "true" });
    const acknowledge = mayCommand ? button({}, () => this.#acknowledge([key]), "Acknowledge") : "";
    return { element: h("li", {}, icon("alert"), h("p", {}, who, " ", what, " ", when), acknowledge), who, what, when };
  });
  #expanded = false;
  #more = button({ class: "link" }, () => (this.#expanded = !this.#expanded));
  #all = button({ class: "link" }, () => this.#acknowledge([...this.#byPerson.keys()]), "Acknowledge all");
  #footer = h("footer", {}, this.#more, mayCommand ? this.#all : "");
  #outcome = new Outcome();
  /** @type {Set<string>} */
  #rung = new Set();
  #rungAt = 0;
  /** Floor changes from before the preference was set are no news. */
  #floorsFromMs = Infinity;

  /** @param {import("./feed.js").Feed} feed */
  constructor(feed) {
    this.feed = feed;
    byId("alerts").append(this.#rows.parent, this.#footer, this.#outcome.element);
  }

  open() {
    /** @param {CrewEvent} event */
    const chosen = (event) => event.kind === "floor_change" && event.t_ms >= this.#floorsFromMs;
    return [...this.feed.events.values()].filter((event) => !event.acknowledged && (event.alert || chosen(event)));
  }

  /** Whether a silent device has been heard again. @param {CrewEvent} event */
  #isOver(event) {
    const device = this.feed.devices.get(keyOf(event));
    return event.kind === "device_silent" && device?.estimate !== undefined && !warningOf(device, this.feed.nowMs);
  }

  /** Returns how many people have an open alert. */
  draw() {
    const { feed } = this;
    this.#floorsFromMs = prefs.floorAlerts ? Math.min(this.#floorsFromMs, feed.nowMs) : Infinity;
    /** @param {CrewEvent} event */
    const rank = (event) => GRAVEST_FIRST.indexOf(this.#isOver(event) ? "over" : event.severity);
    const open = this.open().sort((a, b) => rank(a) - rank(b) || b.t_ms - a.t_ms);
    this.#byPerson = new Map();
    for (const event of open) this.#byPerson.set(keyOf(event), [...(this.#byPerson.get(keyOf(event)) ?? []), event]);

    const room = innerWidth < 700 || innerHeight < 600 ? 1 : 2, people = [...this.#byPerson];
    const shown = this.#expanded ? people : people.slice(0, room), manySites = feed.sites().length > 1;
    this.#rows.match(shown.map(([key]) => key), true).forEach(({ element, who, what, when }, i) => {
      const [event, ...others] = shown[i][1];
      say(who, feed.nameOf(event) + (manySites ? ` (${event.site})` : ""));
      say(what, describe(event));
      say(when, `${duration(feed.nowMs - event.t_ms)} ago${this.#isOver(event) ? " · now heard again" : ""}${others.length ? ` · and ${others.length} more` : ""}`);
      set(element, { "data-grave": rank(event) === 0 });
    });
    this.#expanded &&= people.length > room;
    say(this.#more, this.#expanded ? "Show fewer" : `${people.length - room} more with alerts`);
    set(this.#more, { "aria-expanded": String(this.#expanded) });
    set(this.#footer, { hidden: people.length <= room });
    if (open.length === 0) this.#outcome.clear();

    // A viewer cannot acknowledge, so hears each alert once.
    const keys = open.map(eventKey), quietMs = Date.now() - this.#rungAt;
    if (keys.some((key) => !this.#rung.has(key)) ? quietMs > 1000 : mayCommand && keys.length > 0 && quietMs > RING_EVERY_MS) {
      ring();
      [this.#rung, this.#rungAt] = [new Set(keys), Date.now()];
    }
    return people.length;
  }

  /** @param {string[]} people */
  #acknowledge(people) {
    // Only what was on show at the tap: an alert that comes meanwhile has not been seen.
    const batches = people.flatMap((key) => [this.#byPerson.get(key)?.slice(0, MOST_IDS) ?? []]).filter((events) => events.length > 0);
    this.#outcome.of("", async () => {
      for (const events of batches) {
        await call("POST", route("sites", events[0].site, "devices", events[0].device, "acknowledgements"), { ids: events.map((event) => event.id) });
        // A restarted server may not know these events, and so will not send them again.
        for (const event of events) event.acknowledged = true;
      }
    });
  }
}
