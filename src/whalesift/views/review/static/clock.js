// Clock times in the zone of the run's days.

let [format, shiftMs] = [formatIn("UTC"), 0];
export let zoneName = "UTC";

function formatIn(timeZone) {
  // Swedish writes dates as ISO 8601 does.
  return new Intl.DateTimeFormat("sv-SE", { timeZone, dateStyle: "short", timeStyle: "medium" });
}

/** A zone whose offset changes with the date has none here, and the browser knows it by name. */
export function setZone({ zone, zone_offset_s }) {
  zoneName = zone;
  if (zone_offset_s === null) format = formatIn(zone);
  else shiftMs = 1000 * zone_offset_s;
}

/** Seconds since 1970 as "2024-05-01 06:00:00". */
export const localStamp = (seconds) => format.format(Math.round(1000 * seconds) + shiftMs);

/** The seconds by which the zone is ahead of UTC at that time. */
export const offsetAt = (seconds) =>
  Date.parse(`${localStamp(seconds).replace(" ", "T")}Z`) / 1000 - Math.floor(seconds);
