// One line above the live view: the open incident, and split teams. A roll call that is due shows above every view.
import { mayCommand } from "./api.js";
import { Keyed, byId, h, redraw, say, set } from "./dom.js";
import { ring } from "./sound.js";
import { incidentAt, teamsAt } from "./teams.js";
import { duration } from "./words.js";

const SHOWN_SPLITS = 2;
const RING_EVERY_MS = 60_000;

export class IncidentBar {
  #rows = new Keyed(byId("incident-bar"), (site) => {
    const name = h("a", { href: `#/incident/${site}` }), timing = h("span"), splits = h("span", { class: "splits" });
    const take = h("a", { class: "button", href: `#/incident/${site}/roll-call` }, "Take roll call");
    return { element: h("div", {}, h("p", {}, name, " ", timing), take, splits), name, timing, splits, take };
  });
  #rungAt = 0;

  /** @param {import("./feed.js").Feed} feed */
  constructor(feed) {
    this.feed = feed;
  }

  /** @param {string} liveSite the site whose building is on show, if any @param {string} incidentSite the same for the incident's view */
  draw(liveSite, incidentSite) {
    const { feed } = this, { nowMs } = feed, sites = feed.sites();
    const all = sites.filter((site) => site !== incidentSite).map((site) => {
      const { open, dueMs } = incidentAt(feed, site), teamed = site === liveSite && [...feed.devices.values()].some((device) => device.team);
      return { site, open, dueMs, due: (dueMs ?? Infinity) <= nowMs, split: teamed ? teamsAt(feed, site).filter((team) => team.split) : [] };
    });
    const shown = all.filter(({ site, open, due, split }) => due || split.length > 0 || open && site === liveSite);
    this.#rows.match(shown.map(({ site }) => site), true).forEach(({ element, name, timing, splits, take }, i) => {
      const { site, open, dueMs = 0, due, split } = shown[i];
      say(name, open ? open.name + (site !== liveSite && sites.length > 1 ? ` (${site})` : "") : "Teams");
      const next = dueMs ? ` · roll call in ${duration(dueMs - nowMs)}` : "";
      say(timing, due ? `Roll call is ${duration(Math.max(nowMs - dueMs, 1000))} late` : open ? duration(nowMs - open.started_ms) + next : "");
      set(element, { "data-due": due });
      set(take, { hidden: !due || !mayCommand });
      const flags = split.slice(0, SHOWN_SPLITS).map((team) => `${team.name} ${team.split}`);
      if (split.length > SHOWN_SPLITS) flags.push(`and ${split.length - SHOWN_SPLITS} more`);
      redraw(splits, flags, () => flags.map((text) => h("a", { class: "split-team", href: `#/incident/${site}` }, text)));
    });
    if (mayCommand && shown.some(({ due }) => due) && Date.now() - this.#rungAt > RING_EVERY_MS) {
      ring();
      this.#rungAt = Date.now();
    }
  }
}
