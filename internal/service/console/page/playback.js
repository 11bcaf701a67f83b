// Plays a mission back: the live view's scene, under a time slider.
import { Outcome, call, route } from "./api.js";
import { button, clamp, h, icon, redraw, say, set, setIcon, svg } from "./dom.js";
import { downloadMenu } from "./download.js";
import { describeGuess } from "./learnt.js";
import { STALE_MS } from "./people.js";
import { Reel, countUpTo } from "./reel.js";
import { Scene } from "./scene.js";
import { TIMELINE_BOX, drawTimeline, heightsOf } from "./timeline.js";
import { clock, day, duration, percent, signed, span, zone } from "./words.js";

/** @import { Mission, MissionSummary, Period, Sample } from "./types.js" */

const SPEEDS = [1, 4, 15, 60, 240];
/** A mission with more time than this, over all its devices, is slow to thin. Its start can be watched meanwhile. */
const QUICK_DEVICE_MS = 12 * 3_600_000, START_MS = 120_000;

/** @param {{name: string, outage: Period, later?: Sample}} unseen */
function describeOutage({ name, outage, later }) {
  const said = `Nothing arrived from ${name} between ${clock(outage.from_ms)} and ${clock(outage.to_ms)}.`;
  if (!later) return said;
  const where = later.floor === undefined ? "outdoors" : `${later.floor_settled ? "on" : "near"} floor ${signed(later.floor)} (${percent(later.floor_confidence)})`;
  return `${said} Readings that came later put them ${where} at this time.`;
}

export class Playback {
  /** @type {Reel | undefined} */
  #reel;
  /** The last dropped file, which the server does not keep. @type {Mission | undefined} */
  #recording;
  #asked = 0;
  #opened = 0;
  #atMs = 0;
  #playing = false;
  #tickedAt = 0;

  #outcome = new Outcome();
  #title = h("h2");
  #tag = h("p", { class: "tag past" });
  #notes = h("ul", { class: "notes" });
  #guess = h("span");
  #unseen = h("p", { class: "unseen" });
  #scene = new Scene({ onChoose: () => this.draw(), title: [this.#title, this.#tag], notes: [this.#unseen, this.#notes], controls: [] });
  #playSign = icon("play");
  #play = button({ class: "primary play" }, () => this.#toggle(), this.#playSign);
  #speed = h("select", { "aria-label": "Speed" }, ...SPEEDS.map((speed) => h("option", { value: speed }, `${speed}×`)));
  #clock = h("strong");
  #zone = h("small");
  #elapsed = h("small");
  #slider = h("input", { type: "range", min: 0, step: 1, "aria-label": "Time" });
  #timeline = svg("svg", { viewBox: TIMELINE_BOX, preserveAspectRatio: "none", "aria-hidden": "true" });
  #download = h("div");
  #transport = h("section", { class: "transport panel", "aria-label": "Playback controls" },
    h("div", { class: "actions" },
      button({ "aria-label": "Previous event", title: "Previous event" }, () => this.#skip(-1), icon("previous")), this.#play,
      button({ "aria-label": "Next event", title: "Next event" }, () => this.#skip(1), icon("next")), this.#speed),
    h("p", { class: "when" }, this.#clock, this.#zone, this.#elapsed), h("div", { class: "timeline" }, this.#timeline, this.#slider), this.#download);
  element = h("div", { class: "playback" }, this.#outcome.element, this.#scene.element, this.#transport);

  constructor() {
    this.#slider.addEventListener("input", () => this.#seek((this.#reel?.mission.from_ms ?? 0) + Number(this.#slider.value) * 1000));
  }

  /** @param {Mission} mission */
  openRecording(mission) {
    this.#recording = mission;
    location.hash = "#/playback";
  }

  /** @param {string[]} path a site, a mission and perhaps the plan for hindsight, or nothing for the dropped file */
  show([site, name, plan]) {
    const asked = ++this.#asked;
    this.#reel = undefined;
    // The page's own draw may be put off, and controls left on show meanwhile would take orders that are lost.
    this.draw();
    this.#outcome.clear();
    if (!name) return this.#recording ? this.#open(this.#recording, false) : location.replace("#/missions");
    const url = route("sites", site, "missions", name), wanted = () => asked === this.#asked;
    if (plan) {
      this.#outcome.of("Fusing the stored readings again…", async () => {
        const mission = await call("GET", `${url}/hindsight?${new URLSearchParams({ plan })}`);
        if (wanted()) this.#open(mission, false);
      });
      return;
    }
    this.#outcome.of("Opening the mission…", async () => {
      /** @type {{missions: MissionSummary[]}} */
      const { missions } = await call("GET", route("missions"));
      const whole = missions.find((mission) => mission.site === site && mission.mission === name);
      if (whole && whole.devices.length * (whole.to_ms - whole.from_ms) > QUICK_DEVICE_MS) {
        const start = await call("GET", `${url}?to_ms=${whole.from_ms + START_MS}`);
        if (wanted()) this.#open({ ...start, warnings: ["These are the first minutes. The rest is not here yet."] }, true);
      }
      const mission = await call("GET", url);
      if (wanted()) this.#open(mission, true);
    });
  }

  /** @param {Mission} mission @param {boolean} stored */
  #open(mission, stored) {
    const begun = this.#reel !== undefined;
    this.#reel = new Reel(mission, stored);
    this.#opened++;
    this.#outcome.tell("");
    this.#playing &&= begun;
    if (!begun) this.#scene.reset();
    for (const track of mission.devices) for (const sample of track.estimates) this.#scene.include(sample.floor);
    if (!begun && mission.devices.length === 1 && innerWidth >= 1000) this.#scene.chosen = mission.devices[0].device;
    const lengthMs = mission.to_ms - mission.from_ms, { lowM, highM } = heightsOf(mission);
    this.#slider.max = String(Math.ceil(lengthMs / 1000));
    if (!this.#playing) this.#speed.value = String(SPEEDS.find((speed) => lengthMs / speed < 180_000) ?? SPEEDS.at(-1));
    say(this.#title, mission.mission);
    say(this.#tag, mission.hindsight ? "Hindsight, not the record" : "Playback, not live");
    const record = `#/playback/${mission.site}/${mission.mission}`;
    const heights = mission.devices.some((track) => track.estimates.length > 0) ? `heights span ${signed(highM - lowM, 1)} m` : "it has readings but no estimates: no fuser was running";
    this.#notes.replaceChildren(
      h("li", {}, `${stored || mission.hindsight ? `Site ${mission.site}` : "A recording, not stored"} · ${day(mission.from_ms)} · ${heights}`, this.#guess),
      stored ? h("li", {}, h("a", { href: `#/questions/${mission.site}/${mission.mission}` }, "Who was where?")) : "",
      stored ? h("li", {}, "Re-run in hindsight: ", h("a", { href: `${record}/recorded` }, "with what was learnt"), " or ", h("a", { href: `${record}/present` }, "with today's plan")) : "",
      mission.hindsight ? h("li", {}, "These floors use later readings, and nobody saw them at the time. ", h("a", { href: record }, "Back to the record")) : "",
      ...(mission.warnings ?? []).map((text) => h("li", { "data-bad": true }, text)));
    this.#download.replaceChildren(stored ? downloadMenu(mission) : "");
    this.#seek(begun ? this.#atMs : mission.open_at_ms);
  }

  #toggle() {
    const mission = this.#reel?.mission;
    this.#playing = !this.#playing;
    if (mission) this.#seek(this.#playing && this.#atMs >= mission.to_ms ? mission.from_ms : this.#atMs);
  }

  /** Goes to the next or previous event: the chosen person's, or else anyone's. @param {number} way */
  #skip(way) {
    const { chosen } = this.#scene, events = this.#reel?.events.filter((event) => !chosen || event.device === chosen) ?? [];
    const event = events[way > 0 ? countUpTo(events, this.#atMs) : countUpTo(events, this.#atMs - 1) - 1];
    this.#playing = false;
    this.#seek(event?.t_ms ?? way * Infinity);
  }

  /** @param {number} ms */
  #seek(ms) {
    [this.#atMs, this.#tickedAt] = [ms, Date.now()];
    this.draw();
  }

  draw() {
    const reel = this.#reel;
    for (const part of [this.#scene.element, this.#transport]) set(part, { hidden: !reel });
    if (!reel) return;
    // A hidden tab must not run on unwatched.
    const { mission } = reel, passedMs = clamp(Date.now() - this.#tickedAt, 0, 1000);
    const atMs = (this.#atMs = clamp(this.#atMs + (this.#playing ? passedMs * Number(this.#speed.value) : 0), mission.from_ms, mission.to_ms));
    this.#tickedAt = Date.now();
    this.#playing &&= atMs < mission.to_ms;
    if (!this.#playing || Number(this.#speed.value) <= 60) reel.sharpen(atMs);

    const events = reel.eventsAt(atMs), stepMs = reel.stepAt(atMs);
    setIcon(this.#playSign, this.#playing ? "pause" : "play");
    set(this.#play, { "aria-label": this.#playing ? "Pause" : "Play" });
    say(this.#clock, clock(atMs));
    say(this.#zone, clock(atMs).startsWith("+") ? "" : zone(atMs));
    say(this.#elapsed, stepMs > 2000 ? `in steps of ${duration(stepMs)}` : `${span(atMs - mission.from_ms)} in`);
    this.#slider.value = String(Math.round((atMs - mission.from_ms) / 1000));
    set(this.#slider, { "aria-valuetext": clock(atMs) });
    say(this.#unseen, reel.unseenAt(atMs).map(describeOutage).join(" "));
    redraw(this.#timeline, [this.#opened, this.#scene.chosen], () => drawTimeline(mission, this.#scene.chosen));
    const plan = reel.planAt(atMs), building = reel.buildingAt(atMs);
    say(this.#guess, plan.assumed ? ` · ${describeGuess(plan, building)}` : "");
    this.#scene.draw({
      plan, building, devices: reel.devicesAt(atMs), events, nowMs: atMs, gapMs: Math.max(STALE_MS, 2.5 * stepMs),
      walkers: () => reel.walkersAt(atMs),
      pastOf: (id) => ({ trace: reel.traceOf(id, atMs), events: events.filter((event) => event.device === id) }),
    });
  }
}
