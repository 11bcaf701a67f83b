// Taking a roll call, and the result of the last one.
import { Outcome, call, mayCommand, route } from "./api.js";
import { button, h, redraw, say, set } from "./dom.js";
import { incidentAt } from "./teams.js";
import { clock, duration } from "./words.js";

const KEY = "plumbline.v1.roll-call";

/** The ticks of a roll call that is not finished. They outlast a reload of this tab. */
export class Draft {
  /** @type {Record<string, {startedMs: number, answers: [device: string, ms: number][]}>} */
  #byIncident = {};
  /** The site and the start of the incident that is on show. */
  key = "";

  /** @param {import("./feed.js").Feed} feed @param {() => void} onChange */
  constructor(feed, onChange) {
    this.feed = feed;
    this.onChange = onChange;
    try {
      this.#byIncident = JSON.parse(sessionStorage.getItem(KEY) ?? "{}");
    } catch {
      // Without storage, the ticks last as long as the page.
    }
  }

  get running() {
    return Object.hasOwn(this.#byIncident, this.key);
  }

  get startedMs() {
    return this.#byIncident[this.key]?.startedMs;
  }

  /** @param {string} device */
  answeredMs(device) {
    return this.#byIncident[this.key]?.answers.find(([id]) => id === device)?.[1];
  }

  /** @param {string} device */
  has(device) {
    return this.answeredMs(device) !== undefined;
  }

  start() {
    if (this.key) this.#byIncident[this.key] ??= { startedMs: this.feed.nowMs, answers: [] };
    this.#save();
  }

  /** @param {string[]} devices @param {boolean} answered */
  tick(devices, answered) {
    const draft = this.#byIncident[this.key];
    if (!draft) return;
    if (answered) for (const id of devices.filter((id) => !this.has(id))) draft.answers.push([id, this.feed.nowMs]);
    else draft.answers = draft.answers.filter(([id]) => !devices.includes(id));
    this.#save();
  }

  /** @param {string} [key] */
  drop(key = this.key) {
    delete this.#byIncident[key];
    this.#save();
  }

  #save() {
    try {
      sessionStorage.setItem(KEY, JSON.stringify(this.#byIncident));
    } catch {
      // As above.
    }
    this.onChange();
  }
}

export class RollCall {
  #site = "";
  /** @type {string[]} */
  #called = [];
  #outcome = new Outcome();
  #last = h("p");
  #next = h("p");
  #missing = h("ul", { class: "missing" });
  #start = button({ class: "primary" }, () => this.draft.start(), "Take roll call");
  element = h("div", { class: "roll-call" }, h("div", {}, this.#next, this.#last), this.#start, this.#missing);
  #progress = h("p", { role: "status" });
  #finish = button({ class: "primary" }, () => this.#record());
  /** It stays in reach at the bottom of a long list. */
  footer = h("footer", { class: "panel calling" }, this.#progress, button({}, () => this.draft.drop(), "Cancel"), this.#finish);

  /** @param {import("./feed.js").Feed} feed @param {Draft} draft */
  constructor(feed, draft) {
    this.feed = feed;
    this.draft = draft;
  }

  /** @param {string} site @param {import("./teams.js").Team[]} teams */
  draw(site, teams) {
    const { feed, draft } = this, { nowMs } = feed, { rollCall, dueMs, missing } = incidentAt(feed, site);
    [this.#site, this.#called] = [site, teams.flatMap((team) => team.members.map((person) => person.id))];
    const due = (dueMs ?? Infinity) <= nowMs, total = rollCall?.people.length ?? 0;
    say(this.#next, dueMs === undefined ? "" : due ? `Roll call is ${duration(Math.max(nowMs - dueMs, 1000))} late` : `Next roll call in ${duration(dueMs - nowMs)}`);
    set(this.element, { "data-due": due });
    const late = rollCall?.people.filter((person) => (person.answered_ms ?? 0) > rollCall.t_ms).length;
    const result = (missing.length ? `${total - missing.length} of ${total} answered` : total === 1 ? "the one person answered" : `all ${total} answered`) + (late ? `, ${late} late` : "");
    say(this.#last, rollCall ? `Roll call at ${clock(rollCall.t_ms)}${rollCall.by ? ` by ${rollCall.by}` : ""}: ${result}` : "No roll call yet");
    set(this.#start, { hidden: !mayCommand, disabled: this.#called.length === 0 });
    const names = missing.map(({ device, name }) => [device, feed.devices.get(`${site}/${device}`)?.name ?? name ?? device]);
    redraw(this.#missing, [site, names], () => names.map(([device, name]) => h("li", {}, h("span", {}, `Missing: ${name}`),
      mayCommand ? button({}, () => this.#send(route("sites", site, "devices", device, "answer")), "Has answered") : "")));

    const left = this.#called.filter((id) => !draft.has(id)).length;
    set(this.footer, { hidden: !draft.running });
    say(this.#progress, `${this.#called.length - left} of ${this.#called.length}`);
    say(this.#finish, left ? `Finish: ${left} missing` : "Finish");
    set(this.#finish, { class: left ? "danger" : "primary" });
    const host = draft.running ? this.footer : this.element;
    if (this.#outcome.element.parentElement !== host) host.append(this.#outcome.element);
  }

  /** @param {string} url @param {object} [body] @param {() => void} [then] */
  async #send(url, body, then) {
    this.#finish.disabled = true;
    await this.#outcome.of("", async () => {
      await call("POST", url, body);
      then?.();
    });
    this.#finish.disabled = false;
  }

  #record() {
    const { draft } = this, { key } = draft, people = this.#called.map((device) => ({ device, answered_ms: draft.answeredMs(device) }));
    this.#send(route("sites", this.#site, "roll-calls"), { started_ms: draft.startedMs, people }, () => draft.drop(key));
  }
}
