// The list of events, newest first.
import { describe } from "./words.js";

const MAX_EVENTS = 200;
const URGENT = ["device_silent", "data_gap"];

/** @type {Map<string, import("./types.js").CrewEvent>} */
const known = new Map();

/** @param {import("./types.js").CrewEvent} event @param {boolean} withSite */
function row(event, withSite) {
  const who = document.createElement("strong"), time = document.createElement("time"), what = document.createElement("span");
  who.textContent = withSite ? `${event.site} / ${event.device}` : event.device;
  const at = new Date(event.t_ms), today = at.toDateString() === new Date().toDateString();
  time.dateTime = at.toISOString();
  time.textContent = today ? at.toLocaleTimeString([], { hour12: false }) : at.toLocaleString([], { hour12: false });
  what.textContent = describe(event);
  what.classList.toggle("urgent", URGENT.includes(event.kind));
  const item = document.createElement("li");
  item.append(who, time, what);
  return item;
}

/** @param {HTMLElement} list @param {import("./types.js").CrewEvent[]} events */
export function addEvents(list, events) {
  if (events.length === 0) return;
  for (const event of events) known.set(`${event.site}/${event.device}/${event.kind}/${event.t_ms}`, event);
  // They go in the order of arrival, so that a device with a wrong clock cannot crowd the others out.
  for (const key of [...known.keys()].slice(0, -MAX_EVENTS)) known.delete(key);
  const newestFirst = [...known.values()].sort((a, b) => b.t_ms - a.t_ms);
  const withSite = newestFirst.some((event) => event.site !== newestFirst[0].site);
  list.replaceChildren(...newestFirst.map((event) => row(event, withSite)));
}
