// The forms that start, change and close an incident.
import { NAME_INPUT, Outcome, call, form, route } from "./api.js";
import { button, field, h, say, set } from "./dom.js";
import { SitePicker } from "./sitepicker.js";
import { incidentAt, teamsAt } from "./teams.js";
import { count, describe } from "./words.js";

/** @import { Feed } from "./feed.js" */

/** @param {string} name */
const minutesInput = (name) => h("input", { name, type: "number", min: 0, max: 1440, step: "any", inputmode: "decimal", placeholder: "Off" });

/** An incident's name and timers. */
class Settings {
  #name = h("input", { ...NAME_INPUT, name: "incident", autocomplete: "off" });
  #limit = minutesInput("inside-limit");
  #every = minutesInput("roll-call-every");
  name = field("Name", this.#name);
  timers = h("div", { class: "fields" }, field("Minutes inside until overdue", this.#limit), field("Minutes between roll calls", this.#every));

  constructor() {
    // A name goes into addresses and file names, so "Mühle Road" becomes "Muhle-Road" as it is typed.
    this.#name.addEventListener("input", () => {
      const { value, selectionStart } = this.#name, plain = value.normalize("NFD").replace(/\p{M}/gu, "").replace(/\s/g, "-");
      if (plain === value) return;
      this.#name.value = plain;
      this.#name.setSelectionRange(selectionStart, selectionStart);
    });
  }

  /** @param {{name: string, inside_limit_s?: number, roll_call_every_s?: number}} from */
  offer(from) {
    this.#name.value = from.name;
    [this.#limit.value, this.#every.value] = [from.inside_limit_s, from.roll_call_every_s].map((s) => (s ? String(Number((s / 60).toFixed(3))) : ""));
  }

  get value() {
    const [limitS, everyS] = [this.#limit, this.#every].map((input) => Math.round(Number(input.value) * 60));
    return { name: this.#name.value, inside_limit_s: limitS, roll_call_every_s: everyS };
  }
}

export class StartForm {
  #settings = new Settings();
  #newBuilding = h("input", { type: "checkbox", name: "new-building" });
  #outcome = new Outcome();

  /** @param {Feed} feed */
  constructor(feed) {
    this.feed = feed;
    this.picker = new SitePicker(feed);
    this.element = form({ class: "panel start" }, () => this.#start(),
      h("h2", {}, "Start an incident"), h("div", { class: "fields" }, this.#settings.name, this.picker.element), this.#settings.timers,
      h("label", { class: "choice" }, this.#newBuilding, h("span", {}, "This is a new building", h("small", {}, "Removes the site's plan, and forgets the floors learnt so far."))),
      h("p", { class: "actions" }, h("button", { class: "primary" }, "Start incident")), this.#outcome.element);
  }

  /** The name and the last incident's timers are filled in, so that starting takes one tap. @param {string} site */
  offer(site) {
    const { nowMs } = this.feed, { last } = incidentAt(this.feed, site), local = new Date(nowMs - new Date(nowMs).getTimezoneOffset() * 60_000);
    const name = local.toISOString().slice(0, 19).replace("T", "-").replaceAll(":", "");
    this.#settings.offer({ ...last, name: last?.name.startsWith(name.slice(0, -2)) ? name : name.slice(0, -2) });
    this.picker.offer(site);
    this.#newBuilding.checked = false;
    this.#outcome.clear();
  }

  #start() {
    const site = this.picker.input.value;
    this.#outcome.of("Starting…", async () => {
      await call("POST", route("sites", site, "incident"), { ...this.#settings.value, new_building: this.#newBuilding.checked });
      location.hash = `#/incident/${site}`;
    });
  }
}

export class ChangeForm {
  #site = "";
  #settings = new Settings();
  #outcome = new Outcome();
  element = form({ class: "change", hidden: true }, () => this.#save(), this.#settings.name, this.#settings.timers,
    h("p", { class: "actions" }, h("button", { class: "primary" }, "Save"), button({}, () => this.hide(), "Cancel")), this.#outcome.element);

  /** @param {string} site @param {import("./types.js").Incident} incident */
  offer(site, incident) {
    this.#site = site;
    this.#settings.offer(incident);
    this.#outcome.clear();
    set(this.element, { hidden: false });
  }

  hide() {
    set(this.element, { hidden: true });
  }

  #save() {
    this.#outcome.of("Saving…", async () => {
      await call("PUT", route("sites", this.#site, "incident"), this.#settings.value);
      this.hide();
    });
  }
}

/** Closing cannot be undone, so it always asks. It names whoever is inside or missing. */
export class CloseDialog {
  #site = "";
  /** @type {string[]} */
  #listed = [];
  #title = h("h2", { id: "closing" });
  #warning = h("p");
  #list = h("ul");
  #outcome = new Outcome();
  #confirm = button({}, () => this.#close());
  element = h("dialog", { class: "panel closing", "aria-labelledby": this.#title.id }, this.#title, this.#warning, this.#list,
    h("p", { class: "actions" }, button({ autofocus: true }, () => this.#dismiss(), "Keep it open"), this.#confirm), this.#outcome.element);

  /** @param {Feed} feed */
  constructor(feed) {
    this.feed = feed;
  }

  /** @param {string} site */
  ask(site) {
    this.#site = site;
    this.#outcome.of("", () => this.#fill());
    this.element.showModal();
  }

  #dismiss() {
    this.element.close();
  }

  /** The server says who is unaccounted for, since it may know of someone whom this page does not. */
  async #fill() {
    const { feed } = this, site = this.#site, { open } = incidentAt(feed, site);
    say(this.#title, `Close ${open?.name ?? "the incident"}?`);
    set(this.#confirm, { hidden: true });
    say(this.#warning, "");
    this.#list.replaceChildren();
    this.#listed = (await call("GET", route("sites", site, "incident"))).unaccounted ?? [];
    const people = teamsAt(feed, site).flatMap((team) => team.members), heads = this.#listed.length;
    say(this.#warning, heads ? `${count(heads, "person is", "people are")} still inside or missing. Closing stops the timers.` : "Nobody is known to be inside.");
    set(this.#warning, { "data-bad": heads > 0 });
    // Someone outdoors may be in trouble too.
    const alarms = feed.alarms.filter((alarm) => alarm.site === site && alarm.open && alarm.severity === "critical");
    this.#list.replaceChildren(...[...new Set([...alarms.map((alarm) => alarm.device), ...this.#listed])].map((device) => {
      const troubles = alarms.filter((alarm) => alarm.device === device).map(describe).join("\n");
      return h("li", {}, h("b", {}, feed.nameOf({ site, device })), " ", people.find((person) => person.id === device)?.place ?? "", h("p", { class: "troubles" }, troubles));
    }));
    say(this.#confirm, heads ? "Close anyway" : "Close incident");
    set(this.#confirm, { hidden: false, class: heads ? "danger" : "primary" });
  }

  #close() {
    this.#outcome.of("Closing…", async () => {
      try {
        await call("POST", route("sites", this.#site, "incident", "close"), { confirmed: this.#listed });
      } catch (error) {
        await this.#fill();
        throw error;
      }
      this.#dismiss();
    });
  }
}
