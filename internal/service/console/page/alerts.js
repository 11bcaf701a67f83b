// The alarms of every site, above every view. The server says which are open, and in what order.
import { Outcome, call, mayCommand, route } from "./api.js";
import { Keyed, button, byId, h, icon, redraw, say, set } from "./dom.js";
import { eventKey, keyOf } from "./feed.js";
import { nearest } from "./mandown.js";
import { MaydayDialog } from "./mayday.js";
import { prefs } from "./prefs.js";
import { ring } from "./sound.js";
import { describe, duration } from "./words.js";

/** @import { CrewEvent } from "./types.js" */

const RING_EVERY_MS = 10_000;
const MOST_IDS = 500;

export class Alerts {
  /** One row for each person. @type {Map<string, CrewEvent[]>} */
  #byPerson = new Map();
  #rows = new Keyed(h("ul"), (key) => {
    const who = h("a", { href: `#/live/${key}` }), what = h("span"), near = h("b", { class: "nearest" }), when = h("small", { "aria-hidden": "true" });
    const acknowledge = mayCommand ? button({}, () => this.#acknowledge([key]), "Acknowledge") : "";
    return { element: h("li", {}, icon("alert"), h("p", {}, who, " ", what, " ", when, near), acknowledge), who, what, when, near };
  });
  #expanded = false;
  #more = button({ class: "link" }, () => (this.#expanded = !this.#expanded));
  #all = button({ class: "link" }, () => this.#acknowledge([...this.#byPerson.keys()]), "Acknowledge all");
  #footer = h("footer", {}, this.#more, mayCommand ? this.#all : "");
  /** Acknowledged, and still open. */
  #standing = h("p", { class: "standing" });
  #outcome = new Outcome();
  /** @type {Set<string>} */
  #rung = new Set();
  #rungAt = 0;
  /** Floor changes from before the preference was set are no news. */
  #floorsFromMs = Infinity;

  /** @param {import("./feed.js").Feed} feed */
  constructor(feed) {
    this.feed = feed;
    this.closing = new MaydayDialog(feed);
    document.body.append(this.closing.element);
    byId("alerts").append(this.#rows.parent, this.#footer, this.#standing, this.#outcome.element);
  }

  unacknowledged() {
    /** @param {CrewEvent} event */
    const chosen = (event) => event.kind === "floor_change" && event.t_ms >= this.#floorsFromMs;
    return [...this.feed.alarms, ...[...this.feed.events.values()].filter(chosen).reverse()].filter((event) => !event.acknowledged);
  }

  /** @param {CrewEvent} event */
  #age(event) {
    return duration(this.feed.nowMs - (event.opened_ms ?? event.t_ms));
  }

  /** @param {number} room */
  #drawStanding(room) {
    const standing = this.feed.alarms.filter((alarm) => alarm.open && alarm.acknowledged), more = standing.length - room;
    const lines = standing.slice(0, this.#expanded ? undefined : room).map((alarm) => ({
      mayday: mayCommand && alarm.kind === "mayday" ? alarm : undefined,
      key: keyOf(alarm), name: this.feed.nameOf(alarm), what: `${[describe(alarm), nearest(this.feed, alarm)].filter(Boolean).join(" · ")}${alarm.acknowledged_by ? ` · seen by ${alarm.acknowledged_by}` : ""}`,
    }));
    set(this.#standing, { hidden: lines.length === 0 });
    redraw(this.#standing, [lines, more], () => [
      h("b", {}, `Still open${standing.length > 1 ? ` (${standing.length})` : ""}:`),
      ...lines.map(({ key, name, what, mayday }) =>
        h("span", {}, h("a", { href: `#/live/${key}` }, name), " ", what, " ", mayday ? button({ class: "link close-mayday" }, () => this.closing.ask(mayday), "Close mayday") : "")),
      more > 0 ? button({ class: "link" }, () => (this.#expanded = !this.#expanded), this.#expanded ? "Show fewer" : `${more} more`) : "",
    ]);
    return standing.length;
  }

  /** Returns how many people have an alert that nobody has acknowledged. */
  draw() {
    const { feed } = this;
    this.#floorsFromMs = prefs.floorAlerts ? Math.min(this.#floorsFromMs, feed.nowMs) : Infinity;
    const unseen = this.unacknowledged();
    this.#byPerson = new Map();
    for (const event of unseen) this.#byPerson.set(keyOf(event), [...(this.#byPerson.get(keyOf(event)) ?? []), event]);

    const room = innerWidth < 700 || innerHeight < 600 ? 1 : 2, people = [...this.#byPerson];
    const shown = this.#expanded ? people : people.slice(0, room), manySites = feed.sites().length > 1;
    this.#rows.match(shown.map(([key]) => key), true).forEach(({ element, who, what, when, near }, i) => {
      const [event, ...others] = shown[i][1];
      say(who, feed.nameOf(event) + (manySites ? ` (${event.site})` : ""));
      say(what, describe(event));
      say(near, nearest(feed, event));
      const over = event.alert && !event.open && event.severity !== "minor";
      say(when, `${this.#age(event)} ago${over ? " · now over" : ""}${others.length ? ` · and ${others.length} more` : ""}`);
      set(element, { "data-grave": event.open && event.severity === "critical", "data-mayday": event.open && event.kind === "mayday" });
    });
    const standing = this.#drawStanding(room);
    this.#expanded &&= Math.max(people.length, standing) > room;
    say(this.#more, this.#expanded ? "Show fewer" : `${people.length - room} more with alerts`);
    set(this.#more, { "aria-expanded": String(this.#expanded) });
    set(this.#footer, { hidden: people.length <= room });
    if (unseen.length === 0) this.#outcome.clear();

    // A viewer cannot acknowledge, so hears each alert once.
    const keys = unseen.map(eventKey), quietMs = Date.now() - this.#rungAt;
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
