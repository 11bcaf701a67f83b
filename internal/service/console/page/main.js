// Chooses the view, redraws it, and says when the page is not live.
import { Alerts } from "./alerts.js";
import { mayCommand } from "./api.js";
import { byId, say, set } from "./dom.js";
import { Feed } from "./feed.js";
import { IncidentView } from "./incident.js";
import { IncidentBar } from "./incidentbar.js";
import { Live } from "./live.js";
import { Missions } from "./missions.js";
import { startOptions } from "./options.js";
import { Phone } from "./phone.js";
import { PlanEditor } from "./plan.js";
import { Playback } from "./playback.js";
import { Questions } from "./questions.js";
import { drawSound, ring, startSound } from "./sound.js";
import { duration } from "./words.js";

const REDRAW_MS = 200;

const feed = new Feed(takeNews), alerts = new Alerts(feed), live = new Live(feed, alerts), playback = new Playback();
const currentSite = () => live.site || feed.sites()[0] || "home";
const incident = new IncidentView(feed, currentSite), incidentBar = new IncidentBar(feed);

/** @type {Map<string, import("./types.js").View>} */
const views = new Map(Object.entries({
  live, incident, playback, missions: new Missions(feed, currentSite, playback), plan: new PlanEditor(feed, currentSite),
}));
views.set("questions", new Questions());
if (mayCommand) views.set("phone", new Phone(feed, currentSite));
/** @type {import("./types.js").View} */
let view = live;
let wasLive = false;
/** When an alarm was drawn that has yet to be painted, or 0. */
let unpaintedAt = 0;

function navigate() {
  const [asked, ...path] = location.hash.split("/").slice(1).filter(Boolean), name = views.has(asked) ? asked : "live";
  view = views.get(name) ?? live;
  if (!view.element.isConnected) byId("view").replaceChildren(view.element);
  for (const link of byId("views").children) set(link, { "aria-current": link.getAttribute("data-views")?.includes(name) && "page" });
  view.show(path);
  draw();
}

function outage() {
  if (feed.signedOut) return "You have been signed out. Nothing below is live.";
  if (feed.lost) return "This page has lost its server, and is reconnecting. Nothing below is live.";
  if (!feed.brokerConnected) return "The console cannot reach the broker, and is waiting for it. Nothing below is live.";
  const sites = feed.unwatched.flatMap(({ site }) => (site && feed.sites().includes(site) ? [site] : []));
  if (feed.unwatched.some(({ site }) => !site)) return "The fuser has stopped. Nobody is being watched, and no alarm can come.";
  return sites.length ? `The fuser of ${sites.join(", ")} has stopped. Nobody there is being watched, and no alarm can come.` : "";
}

/** A crowd takes long to draw, so the view waits until an alarm is on the screen. @param {boolean} ofAlarms */
function takeNews(ofAlarms) {
  if (ofAlarms && !unpaintedAt) {
    unpaintedAt = performance.now();
    requestAnimationFrame(() => setTimeout(() => {
      unpaintedAt = 0;
      setTimeout(draw);
    }));
  }
  draw();
}

function draw() {
  feed.reconnectIfLost();
  const trouble = outage();
  if (trouble && wasLive) ring();
  wasLive = !trouble;
  say(byId("trouble"), trouble);
  say(byId("quiet-for"), feed.lost ? `Last heard ${duration(feed.quietMs)} ago.` : "");
  set(byId("sign-in"), { hidden: !feed.signedOut });
  set(byId("outage"), { hidden: !trouble });
  say(byId("link"), trouble ? "✕ Not live" : view === playback ? "Playback" : "● Live");
  set(byId("link"), { "data-state": trouble ? "lost" : view === playback ? "past" : "live" });
  const alerted = alerts.draw();
  document.title = `${trouble ? "Not live · " : ""}${alerted ? `(${alerted}) ` : ""}Plumbline`;
  incidentBar.draw(view === live ? currentSite() : "", view === incident ? incident.site : "");
  drawSound();
  // A hidden tab paints nothing.
  if (!unpaintedAt || performance.now() - unpaintedAt > REDRAW_MS) view.draw?.();
}

startOptions();
startSound();
addEventListener("hashchange", navigate);
addEventListener("resize", draw);
navigate();
setInterval(draw, REDRAW_MS);
