// A mission's download menu.
import { Outcome, route } from "./api.js";
import { h, icon } from "./dom.js";
import { ZONE_NAME } from "./words.js";

const REPORT = `format=html&time_zone=${encodeURIComponent(ZONE_NAME)}`;
const CHOICES = {
  "After-action report, HTML": REPORT, "Time on each floor, CSV": "format=csv&content=floors",
  "Estimates, CSV": "format=csv", "Events, CSV": "format=csv&content=events", "Raw readings, CSV": "format=csv&content=raw",
  "Estimates, JSON Lines": "format=jsonl", "Map, KML": "format=kml", "Track, GPX": "format=gpx",
};

/** A browser does not say why a download failed, so ask first, and hang up at the first byte. @param {string} href */
export async function download(href) {
  const answer = await fetch(href);
  if (!answer.ok) throw new Error(await answer.text());
  await answer.body?.cancel();
  h("a", { href, download: true }).click();
}

/** @param {{site: string, mission: string}} of */
export function reportLink({ site, mission }) {
  return h("a", { class: "button primary", href: `${route("sites", site, "missions", mission, "export")}?${REPORT}`, download: true }, icon("download"), "After-action report");
}

/** @param {{site: string, mission: string}} of */
export function downloadMenu({ site, mission }) {
  const outcome = new Outcome();
  const links = Object.entries(CHOICES).map(([title, query]) => {
    const href = `${route("sites", site, "missions", mission, "export")}?${query}`, link = h("a", { href, download: true }, title);
    link.addEventListener("click", (event) => {
      event.preventDefault();
      outcome.of("Preparing…", async () => {
        await download(href);
        menu.open = false;
      });
    });
    return link;
  });
  const menu = h("details", { class: "menu" }, h("summary", { class: "button" }, icon("download"), h("span", {}, "Download")), h("div", {}, ...links, outcome.element));
  return menu;
}
