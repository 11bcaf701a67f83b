/** Names the zone of the page's times, in a form that --from and --to take after a time. @param {number} ms */
export function zone(ms) {
  // A recording without dates has only a time since its start.
  if (ms < 86_400_000) return "";
  const minutes = -new Date(ms).getTimezoneOffset(), offset = new Date(Math.abs(minutes) * 60_000).toISOString().slice(11, 16);
  return minutes ? `UTC${minutes < 0 ? "-" : "+"}${offset}` : "UTC";
}
