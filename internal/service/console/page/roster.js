// A card for each team, with a row for each person: their floor, time inside and battery.
import { Outcome, call, route } from "./api.js";
import { Keyed, button, h, icon, redraw, say, set, setIcon } from "./dom.js";
import { motionOf } from "./mandown.js";
import { incidentAt } from "./teams.js";
import { count, describe, duration } from "./words.js";

/** @import { Team } from "./teams.js" */

/** @param {string} term */
function fact(term) {
  const value = h("dd");
  return { element: h("div", {}, h("dt", {}, term), value), value };
}

export class Roster {
  site = "";
  /** Whether each row has a box for its team. */
  editing = false;
  #known = h("datalist", { id: "teams" });
  #outcome = new Outcome();
  #cards = new Keyed(h("div", { class: "teams" }), (name) => {
    const heads = h("span", { class: "quiet" }), split = h("span", { class: "split-team" }), rows = new Keyed(h("ul"), (id) => this.#row(id));
    const all = button({}, () => this.draft.tick([...rows.items.keys()], true), "All answered");
    const element = h("section", { class: "panel team" }, h("header", {}, h("div", {}, h("h3", {}, name || "No team"), " ", heads, " ", split), all), rows.parent);
    return { element, heads, split, all, rows };
  });
  element = h("div", {}, this.#outcome.element, this.#cards.parent, this.#known);

  /** @param {import("./feed.js").Feed} feed @param {import("./rollcall.js").Draft} draft */
  constructor(feed, draft) {
    this.feed = feed;
    this.draft = draft;
  }

  /** @param {string} site */
  show(site) {
    if (site === this.site) return;
    this.#cards.match([], false);
    [this.site, this.editing] = [site, false];
    this.#outcome.clear();
  }

  /** @param {string} id */
  #row(id) {
    const tick = h("input", { type: "checkbox" }), box = h("label", { class: "tick" }, tick);
    tick.addEventListener("change", () => this.draft.tick([id], tick.checked));
    const team = h("input", { name: "team", list: this.#known.id, maxlength: 50, placeholder: "Team", autocomplete: "off" });
    team.addEventListener("change", () => this.#outcome.of("", () => call("PUT", route("sites", this.site, "devices", id, "team"), { name: team.value })));
    const name = h("a", { href: `#/live/${this.site}/${id}` }), sign = icon("settled"), place = h("strong"), certainty = h("small"), alarms = h("p", { class: "troubles" });
    const inside = fact("Inside"), battery = fact("Battery");
    const who = h("div", { class: "who" }, name, h("p", { class: "place" }, sign, place));
    const element = h("li", { "data-device": id }, box, who, h("dl", {}, inside.element, battery.element), certainty, alarms, team);
    return { element, box, tick, team, name, sign, place, certainty, alarms, inside: inside.value, battery: battery.value };
  }

  /** @param {Team[]} teams */
  draw(teams) {
    const { feed, draft } = this, { nowMs } = feed, limitMs = (incidentAt(feed, this.site).open?.inside_limit_s || Infinity) * 1000;
    const names = teams.map((team) => team.name), open = feed.alarms.filter((alarm) => alarm.open && alarm.site === this.site);
    redraw(this.#known, names, () => names.filter(Boolean).map((value) => h("option", { value })));
    this.#cards.match(names, true).forEach((card, i) => {
      const { members, split } = teams[i];
      say(card.heads, `${count(members.length, "person", "people")}, ${members.filter((person) => person.estimate.indoor).length} inside`);
      say(card.split, split);
      set(card.all, { hidden: !draft.running || !names[i] });
      card.rows.match(members.map((person) => person.id), true).forEach((row, j) => {
        const person = members[j], { device } = person, own = open.filter((alarm) => alarm.device === person.id);
        set(row.element, { "data-look": person.look, "data-doubtful": person.doubtful, "data-answered": draft.running && draft.has(person.id) });
        set(row.box, { hidden: !draft.running });
        set(row.tick, { "aria-label": `${person.name} has answered` }).checked = draft.has(person.id);
        set(row.team, { hidden: !this.editing, "aria-label": `Team of ${person.name}` });
        if (document.activeElement !== row.team) row.team.value = device.team ?? "";
        say(row.name, person.name);
        setIcon(row.sign, person.look);
        say(row.place, person.place);
        const unwatched = motionOf(device, person.warning !== "") === "Not monitored" && "man-down not monitored";
        say(row.certainty, [person.certainty, person.warning || `${duration(Math.max(person.ageMs, 1000))} old`, unwatched].filter(Boolean).join(" · "));
        const insideMs = device.inside_since_ms ? nowMs - device.inside_since_ms : undefined, percent = device.status?.battery_pct;
        say(row.inside, insideMs !== undefined ? duration(insideMs) : person.estimate.indoor ? "Unknown" : "No");
        set(row.inside, { "data-bad": (insideMs ?? 0) >= limitMs, "data-unknown": insideMs === undefined });
        say(row.battery, percent === undefined ? "Unknown" : `${Math.round(percent)}%`);
        set(row.battery, { "data-bad": own.some((alarm) => alarm.kind === "battery_low"), "data-unknown": percent === undefined });
        say(row.alarms, own.map(describe).join("\n"));
      });
    });
  }
}
