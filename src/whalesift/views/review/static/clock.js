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

const TICK_STEPS_S = [5, 10, 30, 60, 180, 360, 720, 1440, 2880, 10_080, 20_160].map((minutes) => 60 * minutes);
const MONTH_S = 30.4 * 86400;
const inUtc = (parts) => (seconds) => new Date(1000 * seconds).toLocaleString("en-GB", { timeZone: "UTC", ...parts });
const [dateText, monthText] = [inUtc({ day: "numeric", month: "short" }), inUtc({ month: "short", year: "numeric" })];

/** At `most` so many round times on the local clock, each with its text. */
export function clockTicks(from, to, most) {
  const step = TICK_STEPS_S.find((seconds) => (to - from) / seconds <= most);
  const [first, months] = [from + offsetAt(from), Math.ceil((to - from) / most / MONTH_S)];
  const [year, month] = [new Date(1000 * first).getUTCFullYear(), new Date(1000 * first).getUTCMonth()];
  const rounds = Array.from({ length: most + 2 }, (_, turn) =>
    step ? step * (Math.ceil(first / step) + turn) : Date.UTC(year, month + turn * months) / 1000,
  );
  const textOf = (round) =>
    round % 86400 ? new Date(1000 * round).toISOString().slice(11, 16) : (step ? dateText : monthText)(round);
  const ticks = rounds.map((round) => [round - offsetAt(round - offsetAt(from)), textOf(round)]);
  return ticks.filter(([time]) => time >= from && time <= to);
}
