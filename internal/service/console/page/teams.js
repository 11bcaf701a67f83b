// Who is to be accounted for at a site, in which teams, and when.
import { floorsOf } from "./floors.js";
import { machineOf, personOf } from "./people.js";
import { byName, signed } from "./words.js";

/** @import { Feed } from "./feed.js" */
/** @import { Person } from "./people.js" */
/** @import { Device, SiteIncident } from "./types.js" */

/** @typedef {{name: string, members: Person[], split: string}} Team */

/** The open incident, its latest roll call, and when the next is due. @param {Feed} feed @param {string} site */
export function incidentAt(feed, site) {
  /** @type {SiteIncident} */
  const { incident: last, roll_call: call } = Object.hasOwn(feed.incidents, site) ? feed.incidents[site] : {};
  const open = last?.closed_ms ? undefined : last, rollCall = open && call && call.t_ms >= open.started_ms ? call : undefined;
  const dueMs = open?.roll_call_every_s ? (rollCall?.t_ms ?? open.started_ms) + open.roll_call_every_s * 1000 : undefined;
  return { last, open, rollCall, dueMs, missing: rollCall?.people.filter((person) => !person.answered_ms) ?? [] };
}

/** People on the stairs together pass each floor a moment apart, which is no split. @param {Person[]} members */
function splitOf(members) {
  const inside = members.filter((person) => person.floor !== undefined);
  /** @param {Person[]} people */
  const floorsUnder = (people) => [...new Set(people.map((person) => person.floor ?? 0))].sort((a, b) => a - b);
  const floors = floorsUnder(inside), still = floorsUnder(inside.filter((person) => person.look !== "up" && person.look !== "down"));
  if (still.length < 2 && (floors.at(-1) ?? 0) - (floors[0] ?? 0) < 2) return "";
  const sure = floorsUnder(inside.filter((person) => person.look === "settled")).length > 1;
  return `${sure ? "split" : "may be split"}: floors ${floors.map((floor) => signed(floor)).join(", ")}`;
}

/** Those in no team come last, under the name "". @param {Feed} feed @param {string} site @returns {Team[]} */
export function teamsAt(feed, site) {
  const { nowMs } = feed, { open, missing } = incidentAt(feed, site);
  /** Someone outdoors has gone home if they switched off, or were last heard before the incident. @param {Device} device */
  const present = (device) => device.estimate?.indoor || missing.some((person) => person.device === device.device) ||
    feed.alarms.some((alarm) => alarm.open && alarm.site === site && alarm.device === device.device && (alarm.opened_ms ?? 0) >= (open?.started_ms ?? 0)) ||
    device.status?.online !== false && device.heard_ms >= (open?.started_ms ?? 0) - 60_000;
  const devices = [...feed.devices.values()].filter((device) => device.site === site && !machineOf(device) && present(device));
  const floors = floorsOf(feed.plan(site), devices.flatMap((device) => device.estimate?.floor ?? []), feed.buildings.get(site));
  const people = devices.flatMap((device) => (device.estimate ? [personOf(device, device.estimate, floors, nowMs)] : []));
  people.sort((a, b) => byName(a.name, b.name));
  const names = [...new Set(people.map((person) => person.device.team ?? ""))].sort((a, b) => Number(!a) - Number(!b) || byName(a, b));
  return names.map((name) => {
    const members = people.filter((person) => (person.device.team ?? "") === name);
    return { name, members, split: name && splitOf(members) };
  });
}
