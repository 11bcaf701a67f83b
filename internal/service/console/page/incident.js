// The incident's view: starting and closing one, the teams, and the roll call.
import { mayCommand, session } from "./api.js";
import { Keyed, button, h, redraw, say, set } from "./dom.js";
import { reportLink } from "./download.js";
import { ChangeForm, CloseDialog, StartForm } from "./incidentforms.js";
import { Draft, RollCall } from "./rollcall.js";
import { Roster } from "./roster.js";
import { incidentAt, teamsAt } from "./teams.js";
import { clock, day, duration, setting, span, zone } from "./words.js";

/** @import { Incident } from "./types.js" */

/** @param {string | undefined} user */
const by = (user) => (user ? ` by ${user}` : "");

/** @param {string} site @param {Incident} incident @param {string[]} leftInside */
function closedSummary(site, { name, started_ms: startedMs, closed_ms: closedMs = 0, closed_by: closedBy }, leftInside) {
  return [
    h("h2", {}, `${name} is closed`),
    h("p", { class: "quiet" }, `Closed${by(closedBy)} on ${day(closedMs)}, ${clock(closedMs)} ${zone(closedMs)}, after ${span(closedMs - startedMs)}`),
    leftInside.length ? h("p", { class: "caution" }, `Inside when it was closed: ${leftInside.join(", ")}`) : "",
    session.has_store
      ? h("p", { class: "actions" }, reportLink({ site, mission: name }),
        h("a", { class: "button", href: `#/playback/${site}/${name}` }, "Play back"), h("a", { class: "button", href: `#/questions/${site}/${name}` }, "Questions"))
      : "",
  ];
}

export class IncidentView {
  site = "";
  /** Which site and incident the forms were filled in for. */
  #offered = "";
  #tabs = new Keyed(h("nav", { class: "sites", "aria-label": "Sites" }), (site) => ({ element: h("a", { href: `#/incident/${site}` }, site) }));
  #name = h("h2");
  #facts = h("p", { class: "quiet" });
  #change = new ChangeForm();
  #closed = h("section", { class: "panel closed" });
  #none = h("p", { class: "panel" }, "No incident is open. A commander can start one.");
  #heads = h("h2");
  #edit = button({}, () => {
    this.roster.editing = !this.roster.editing;
    this.draw();
  });

  /** @param {import("./feed.js").Feed} feed @param {() => string} currentSite */
  constructor(feed, currentSite) {
    this.feed = feed;
    this.currentSite = currentSite;
    this.draft = new Draft(feed, () => this.draw());
    this.roster = new Roster(feed, this.draft);
    this.rollCall = new RollCall(feed, this.draft);
    this.start = new StartForm(feed);
    const closing = new CloseDialog(feed), change = () => {
      const { open } = incidentAt(feed, this.site);
      if (open) this.#change.offer(this.site, open);
    };
    const actions = h("p", { class: "actions", hidden: !mayCommand }, button({}, change, "Name and timers"), button({}, () => closing.ask(this.site), "Close incident"));
    this.open = h("section", { class: "panel open" },
      h("header", {}, h("div", {}, this.#name, this.#facts), actions), this.#change.element, this.rollCall.element);
    this.element = h("div", { class: "sheet incident" }, this.#tabs.parent, this.open, this.#closed, mayCommand ? this.start.element : this.#none,
      h("header", { class: "head-count" }, this.#heads, this.#edit), this.roster.element, this.rollCall.footer, closing.element);
  }

  /** @param {string[]} path */
  show([site = this.currentSite(), action]) {
    [this.site, this.#offered] = [site, ""];
    this.roster.show(site);
    this.draw();
    if (action !== "roll-call" || !mayCommand) return;
    history.replaceState(null, "", `#/incident/${site}`);
    this.draft.start();
  }

  draw() {
    const { feed, site, draft } = this, { last, open } = incidentAt(feed, site), teams = teamsAt(feed, site);
    const sites = [...new Set([...feed.sites(), ...Object.keys(feed.incidents), site])];
    draft.key = open && mayCommand ? `${site}/${open.started_ms}` : "";
    if (this.#offered !== `${site} ${draft.key}`) {
      this.#offered = `${site} ${draft.key}`;
      this.start.offer(site);
      this.#change.hide();
    }
    this.#tabs.match(sites, true).forEach(({ element }, i) => set(element, { "aria-current": sites[i] === site && "true" }));
    set(this.#tabs.parent, { hidden: sites.length < 2 });
    set(this.open, { hidden: !open || draft.running });
    for (const element of [this.start.element, this.#none]) set(element, { hidden: Boolean(open) });
    set(this.#closed, { hidden: !last?.closed_ms });
    if (open) {
      const limit = open.inside_limit_s ? ` · overdue after ${setting(open.inside_limit_s)} inside` : "";
      say(this.#name, open.name);
      say(this.#facts, `Open for ${duration(feed.nowMs - open.started_ms)} · started ${clock(open.started_ms)}${by(open.started_by)}${limit}`);
    } else if (last) {
      const leftInside = (last.left_inside ?? []).map((device) => feed.nameOf({ site, device }));
      redraw(this.#closed, [site, last, leftInside], () => closedSummary(site, last, leftInside));
    }
    const people = teams.flatMap((team) => team.members), inside = people.filter((person) => person.estimate.indoor).length;
    const heads = people.length ? `${inside} inside, ${people.length - inside} outside` : "Nobody is here yet";
    say(this.#heads, draft.running ? `Roll call: ${heads}` : heads);
    this.roster.editing &&= !draft.running;
    say(this.#edit, this.roster.editing ? "Done" : "Edit teams");
    set(this.#edit, { hidden: !mayCommand || draft.running || people.length === 0 });
    this.roster.draw(teams);
    this.rollCall.draw(site, teams);
  }
}
