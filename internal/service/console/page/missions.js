// The list of stored missions, and the place to drop a recording.
import { Outcome, call, mayCommand, route, session } from "./api.js";
import { downloadMenu } from "./download.js";
import { h, set } from "./dom.js";
import { DropZone } from "./drop.js";
import { clock, count, day, span, zone } from "./words.js";

/** @import { MissionSummary } from "./types.js" */

/** @param {MissionSummary} mission @param {number} nowMs */
function row(mission, nowMs) {
  const href = `#/playback/${mission.site}/${mission.mission}`, running = !mission.incident?.closed_ms && Math.abs(nowMs - mission.to_ms) < 30_000;
  return h("li", {},
    h("div", {},
      h("a", { href }, mission.mission), " ", mission.incident ? h("span", { class: "tag past" }, "Incident") : "", " ", running ? h("span", { class: "tag" }, "Running") : "",
      h("p", { class: "quiet" }, `Site ${mission.site} · ${count(mission.devices.length, "device")}`)),
    h("div", {}, span(mission.to_ms - mission.from_ms), h("p", { class: "quiet" }, `${day(mission.from_ms)}, ${clock(mission.from_ms)} ${zone(mission.from_ms)}`)),
    h("div", { class: "actions" }, h("a", { class: "button primary", href, "aria-label": `Play back ${mission.mission}` }, "Play back"),
      h("a", { class: "button", href: `#/questions/${mission.site}/${mission.mission}`, "aria-label": `Questions about ${mission.mission}` }, "Questions"), downloadMenu(mission)));
}

export class Missions {
  #list = h("ul", { class: "missions" });
  #none = h("p", { class: "quiet", hidden: true }, "Nothing is stored yet. A mission begins with a device's first reading.");
  #outcome = new Outcome();

  /** @param {import("./feed.js").Feed} feed @param {() => string} currentSite @param {import("./playback.js").Playback} playback */
  constructor(feed, currentSite, playback) {
    this.feed = feed;
    this.drop = mayCommand ? new DropZone(feed, currentSite, (mission) => playback.openRecording(mission)) : undefined;
    this.element = h("div", { class: "sheet" },
      h("section", { class: "panel" }, h("h2", {}, "Missions"), this.#outcome.element, this.#none, this.#list), this.drop?.element ?? "");
  }

  show() {
    this.drop?.offerPlans();
    if (!session.has_store) return this.#outcome.tell("This console has no store. Start it with --data or --influx-url to look back at missions.");
    this.#outcome.of(this.#list.childElementCount ? "" : "Loading…", async () => {
      /** @type {{missions: MissionSummary[]}} */
      const { missions } = await call("GET", route("missions"));
      this.#list.replaceChildren(...missions.map((mission) => row(mission, this.feed.nowMs)));
      set(this.#none, { hidden: missions.length > 0 });
    });
  }
}
