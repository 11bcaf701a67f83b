// Keeps the page in step with the server, and says so when it is not.
import { fillCard, isStale, newCard } from "./card.js";
import { addEvents } from "./events.js";
import { TRACE_MS } from "./trace.js";

/** The server speaks every second. */
const LOST_MS = 3500;
const REDRAW_MS = 200;

/** @type {Map<string, {device: import("./types.js").Device, card: HTMLElement}>} */
const crew = new Map();
/** Ages use the server's clock, carried forward here, so that a wrong clock on a tablet does no harm. */
let serverMs = 0, heardAt = Date.now(), brokerConnected = false;
let source = connect(), connectedAt = Date.now();

/** @param {string} id */
function element(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

function connect() {
  const stream = new EventSource("api/v1/stream");
  stream.onmessage = (message) => take(JSON.parse(message.data));
  return stream;
}

/** @param {import("./types.js").Update} update */
function take(update) {
  [serverMs, heardAt, brokerConnected] = [update.now_ms, Date.now(), update.broker_connected];
  const size = crew.size;
  for (const device of update.devices) {
    const key = `${device.site} ${device.device}`, known = crew.get(key);
    // A restarted server may know less than this page, and the last floor must stay on show.
    if (known && !device.estimate && known.device.estimate) {
      known.device.status = device.status;
      continue;
    }
    const fromMs = device.trace[0]?.t_ms ?? Infinity, newestMs = device.estimate?.t_ms ?? 0;
    const older = known?.device.trace.filter((p) => p.t_ms < fromMs && p.t_ms <= newestMs && newestMs - p.t_ms <= TRACE_MS) ?? [];
    device.trace = [...older, ...device.trace];
    crew.set(key, { device, card: known?.card ?? newCard() });
  }
  if (crew.size !== size) {
    const sorted = [...crew].sort(([a], [b]) => a.localeCompare(b, undefined, { numeric: true }));
    element("devices").replaceChildren(...sorted.map(([, member]) => member.card));
    draw();
  }
  addEvents(element("events"), update.events);
}

/** @param {string} id @param {string} text */
function say(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

function draw() {
  // Date.now goes on while a tablet sleeps, which performance.now may not.
  const quietMs = Math.abs(Date.now() - heardAt), nowMs = serverMs + quietMs, lost = quietMs > LOST_MS;
  if (lost && Math.abs(Date.now() - connectedAt) > LOST_MS) {
    source.close();
    [source, connectedAt] = [connect(), Date.now()];
  }
  let outage = "";
  if (lost) outage = "This page has lost its server, and is reconnecting. Nothing below is live.";
  else if (!brokerConnected) outage = "The console cannot reach the broker, and is waiting for it. Nothing below is live.";
  say("outage", outage);
  element("outage").hidden = !outage;
  say("link", outage ? "✕ Not live" : "● Live");
  element("link").classList.toggle("live", !outage);

  const devices = [...crew.values()].map((member) => member.device);
  const placed = devices.filter((device) => device.estimate);
  const indoors = placed.filter((device) => device.estimate?.indoor).length;
  const stale = placed.filter((device) => isStale(device, nowMs)).length;
  say("tally", placed.length ? `${indoors} indoors · ${placed.length - indoors} outdoors${stale ? ` · ${stale} of them stale` : ""}` : "");
  element("simulated").hidden = !devices.some((device) => device.status?.source === "simulated");
  element("empty").hidden = devices.length > 0;
  element("no-events").hidden = element("events").childElementCount > 0;
  for (const { device, card } of crew.values()) fillCard(card, device, nowMs);
}

take(JSON.parse(element("state").textContent ?? ""));
draw();
setInterval(draw, REDRAW_MS);
