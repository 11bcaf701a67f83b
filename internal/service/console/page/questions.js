// Asks a stored mission who was where, and for how long.
import { Outcome, call, form, route } from "./api.js";
import { download, reportLink } from "./download.js";
import { button, field, h, icon, say } from "./dom.js";
import { ZONE_NAME, clock, day, signed, span, zone } from "./words.js";

/** @import { Child } from "./dom.js" */
/** @import { MissionSummary, Period } from "./types.js" */
/** @typedef {{device: string, name?: string, team?: string}} Who */
/** @typedef {Who & Period & {presence: keyof typeof PRESENCES, doubtful_ms: number, assumed_ms: number, remarks?: string}} Visit */
/** @typedef {Who & {unseen: boolean, place: string, remarks?: string, estimate?: import("./types.js").Estimate}} Whereabout */
/** @typedef {{floor: number, settled_ms: number, doubtful_ms: number, assumed_ms?: number}} FloorTime */
/** @typedef {Who & {inside_ms: number, floors: FloorTime[], unsettled_ms: number, unseen_inside_ms: number}} TimeSpent */

const PRESENCES = { on: "There", last_known: "Unseen, last there", possible: "Possibly there", passing: "Passing", unseen: "Unseen" };

/** @param {number} ms */
const lasted = (ms) => (ms > 0 && ms < 1000 ? "< 1 s" : span(ms).replaceAll(/(\d) /g, "$1\u00a0"));
/** @param {number} ms */
const instant = (ms) => `${day(ms)}, ${clock(ms)} ${zone(ms)}`;
/** @param {Who} who */
const whoCell = ({ device, name, team }) => [h("strong", {}, name ?? device), h("small", {}, [team, name && device].filter(Boolean).join(" · "))];
/** @param {string} text @param {string} tone @param {string} [remarks] */
const verdict = (text, tone, remarks = "") => [h("span", { "data-tone": tone }, text), h("small", {}, remarks)];
/** @param {string} name @param {boolean} [required] */
const timeInput = (name, required) => h("input", { name, required, autocomplete: "off", spellcheck: "false" });

/** @param {string} caption @param {string[]} headings @param {Child[][][]} rows @param {string} ifNone */
function table(caption, headings, rows, ifNone) {
  const head = h("thead", {}, h("tr", {}, ...headings.map((heading) => h("th", {}, heading))));
  const body = h("tbody", {}, ...rows.map((cells) => h("tr", {}, ...cells.map((cell) => h("td", {}, ...cell)))));
  return [h("p", { class: "quiet" }, caption), rows.length ? h("table", {}, head, body) : h("p", {}, ifNone)];
}

/** @param {Period & {floor: number, visits: Visit[]}} answer */
function showVisits({ floor, from_ms, to_ms, visits }) {
  return table(`Floor ${signed(floor)}, from ${instant(from_ms)} to ${instant(to_ms)}`, ["Who", "When", "Was"], visits.map((visit) => {
    const doubted = visit.presence === "possible" || visit.doubtful_ms + visit.assumed_ms > 0, unseen = visit.presence === "last_known" || visit.presence === "unseen";
    const when = [`${clock(visit.from_ms)} to ${clock(visit.to_ms)}`, h("small", {}, lasted(visit.to_ms - visit.from_ms))];
    return [whoCell(visit), when, verdict(PRESENCES[visit.presence], unseen ? "bad" : doubted ? "doubt" : "", visit.remarks)];
  }), "Nobody was there, and nobody indoors went unseen.");
}

/** @param {Period & {crew: Whereabout[]}} answer */
function showWhereabouts({ from_ms, crew }) {
  return table(instant(from_ms), ["Who", "Where"], crew.map((person) => {
    const tone = person.unseen ? "bad" : /doubtful|assumed/.test(person.place) ? "doubt" : "";
    return [whoCell(person), verdict(person.place, tone, person.remarks)];
  }), "No device took part.");
}

/** @param {Period & {crew: TimeSpent[]}} answer */
function showTimes({ from_ms, to_ms, crew }) {
  return table(`From ${instant(from_ms)} to ${instant(to_ms)}`, ["Who", "Inside", "Of which"], crew.map((person) => {
    const parts = person.floors.map(({ floor, settled_ms, doubtful_ms, assumed_ms }) => {
      const doubts = `${doubtful_ms ? `, ${lasted(doubtful_ms)} doubtful` : ""}${assumed_ms ? `, ${lasted(assumed_ms)} assumed` : ""}`;
      return h("li", { "data-tone": doubts && "doubt" }, h("strong", {}, `Floor ${signed(floor)}`), ` ${lasted(settled_ms)}${doubts}`);
    });
    if (person.unsettled_ms) parts.push(h("li", {}, `Between floors ${lasted(person.unsettled_ms)}`));
    if (person.unseen_inside_ms) parts.push(h("li", { "data-tone": "bad" }, `Unseen ${lasted(person.unseen_inside_ms)}`));
    return [whoCell(person), [h("strong", {}, lasted(person.inside_ms))], [h("ul", {}, ...parts)]];
  }), "No device took part.");
}

/** One form, and its answer. @template Answer */
class Question {
  outcome = new Outcome();
  #answer = h("div", { class: "answer" });
  #url = "";
  #asked = 0;

  /** @param {string} title @param {string} path @param {Record<string, HTMLInputElement>} inputs by label @param {(answer: Answer) => Child[]} show */
  constructor(title, path, inputs, show) {
    this.path = path;
    this.inputs = Object.values(inputs);
    this.show = show;
    const fields = Object.entries(inputs).map(([label, input]) => field(label, input));
    this.form = form({ class: "fields" }, () => this.#ask(), ...fields, h("button", { class: "primary" }, "Show"));
    this.element = h("section", { class: "question panel", "data-question": path }, h("h2", {}, title), this.form, this.outcome.element, this.#answer);
  }

  get query() {
    return new URLSearchParams([["time_zone", ZONE_NAME], ...this.inputs.filter((input) => input.value.trim()).map((input) => [input.name, input.value])]);
  }

  /** @param {string} url the mission's */
  reset(url) {
    this.#url = url;
    this.#asked++;
    this.form.reset();
    this.outcome.clear();
    this.#answer.replaceChildren();
  }

  #ask() {
    const asked = ++this.#asked;
    // An old answer must not stand under a new question.
    this.#answer.replaceChildren();
    this.outcome.of("Reading…", async () => {
      const answer = await call("GET", `${this.#url}/${this.path}?${this.query}`);
      if (asked === this.#asked) this.#answer.replaceChildren(...this.show(answer));
    });
  }
}

export class Questions {
  #title = h("h2");
  #period = h("p");
  #actions = h("div", { class: "actions" });
  #outcome = new Outcome();
  #url = "";
  #times = new Question("Time on each floor", "floors", { From: timeInput("from"), To: timeInput("to") }, showTimes);
  #questions = [
    new Question("Who was on a floor?", "visits", { Floor: h("input", { name: "floor", type: "number", step: 1, required: true }), From: timeInput("from"), To: timeInput("to") }, showVisits),
    new Question("Where was everyone?", "whereabouts", { At: timeInput("at", true) }, showWhereabouts),
    this.#times,
  ];
  element = h("div", { class: "sheet" },
    h("section", { class: "panel" }, this.#title, this.#period, this.#outcome.element, this.#actions), ...this.#questions.map((question) => question.element));

  constructor() {
    const save = () => this.#times.outcome.of("Preparing…", () => download(`${this.#url}/export?content=floors&${this.#times.query}`));
    this.#times.form.append(button({}, save, icon("download"), "CSV"));
  }

  /** @param {string[]} path a site and a mission */
  show([site, name]) {
    if (!name) return location.replace("#/missions");
    const url = (this.#url = route("sites", site, "missions", name));
    for (const question of this.#questions) question.reset(url);
    say(this.#title, `${name} at ${site}`);
    say(this.#period, "");
    this.#actions.replaceChildren(reportLink({ site, mission: name }), h("a", { class: "button", href: `#/playback/${site}/${name}` }, "Play back"));
    this.#outcome.of("", async () => {
      /** @type {{missions: MissionSummary[]}} */
      const { missions } = await call("GET", route("missions"));
      const found = missions.find((mission) => mission.site === site && mission.mission === name);
      if (!found) throw new Error("Nothing is stored under that name.");
      if (url !== this.#url) return;
      say(this.#period, `From ${instant(found.from_ms)} to ${instant(found.to_ms)}. A time such as ${clock(found.to_ms).slice(0, 5)} is read on that date, in ${ZONE_NAME}.`);
      for (const input of this.#questions.flatMap((question) => question.inputs)) {
        if (input.type === "text") input.placeholder = clock(input.name === "from" ? found.from_ms : found.to_ms);
      }
    });
  }
}
