// The calendar of one call type: a cell for each day or hour of every month that has audio.

import { localStamp, zoneName } from "./clock.js";
import { byId, counted, element, grouped, update } from "./dom.js";
import { isBlindReview } from "./view.js";

export const STATE_WORDS = {
  confirmed: "confirmed",
  possible: "checked, possible",
  empty: "checked, none",
  open: "still open",
  unrecorded: "not recorded",
};

const [DAY_MS, HOUR_S] = [86400_000, 3600];
const formatter = (parts) => new Intl.DateTimeFormat("en-GB", { timeZone: "UTC", ...parts });
const MONTH = formatter({ month: "long", year: "numeric" });
const DAY = formatter({ weekday: "short", day: "numeric", month: "short", year: "numeric" });

/** Days since 1970, of a period's date in the run's zone. */
const dayOf = (period) => Date.parse(period.start_local.slice(0, 10)) / DAY_MS;
const dayName = (day) => DAY.format(day * DAY_MS).replace(",", "");

export function nameOf(by, period) {
  if (by === "day") return dayName(dayOf(period));
  const isRepeat = localStamp(period.start_s - HOUR_S) === localStamp(period.start_s); // Clocks have gone back.
  return `${dayName(dayOf(period))}, ${period.start_local.slice(11, 16)}${isRepeat ? " again" : ""}`;
}

export function durationText(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds <= 5400 ? `${Math.round(seconds / 60)} min` : `${Number((seconds / 3600).toFixed(1))} h`;
}

/** The first answer, which is plainly not a reviewer's. */
export const machineText = ({ likelihood, probability }) =>
  likelihood ? `machine: ${likelihood}, ${probability.toFixed(2)}` : "";

const wordsFor = (state) => (state === "unrecorded" && isBlindReview() ? "not sampled" : STATE_WORDS[state]);

function swatch(state, marks, words) {
  const made = element("i", state);
  Object.assign(made.dataset, marks);
  return element("span", "", made, words);
}

export class Calendar {
  #cells = new Map(); // By index.
  #shown = { by: "day", periods: new Map(), current: null, others: [] };

  constructor({ onChoose, onOpen }) {
    const root = byId("calendar");
    const withIndex =
      (use) =>
      ({ target }) =>
        this.#shown.periods.has(target.index) && use(target.index);
    root.onclick = withIndex(onChoose);
    root.ondblclick = withIndex(onOpen);
    root.onpointerover = ({ target }) => {
      if ("index" in target) target.title = this.#titleOf(target);
    };
    const open = ["likely", "unsure", "unlikely"].map((likelihood) => swatch("open", { likelihood }, likelihood));
    const states = Object.keys(STATE_WORDS).filter((state) => state !== "open" || isBlindReview());
    byId("legend").append(...states.map((state) => swatch(state, {}, wordsFor(state))));
    if (isBlindReview()) return;
    byId("legend").append(element("b", "", "Still open, in the machine’s view"), ...open);
    byId("legend").append(swatch("open", { noise: "noisy" }, "unusual noise"));
  }

  /** `periods` is a map by index. Unless it is a new one, only the `changed` cells are touched. */
  show(by, periods, current, changed, others = []) {
    if (periods !== this.#shown.periods) this.#build(by, periods);
    for (const index of changed) this.#colour(index, periods);
    this.#cells.get(this.#shown.current)?.removeAttribute("aria-current");
    for (const index of this.#shown.others) this.#cells.get(index)?.removeAttribute("data-shown");
    for (const index of others) this.#cells.get(index)?.setAttribute("data-shown", "");
    const cell = this.#cells.get(current);
    cell?.setAttribute("aria-current", "date");
    if (current !== this.#shown.current || periods !== this.#shown.periods) cell?.scrollIntoView({ block: "nearest" });
    this.#shown = { by, periods, current, others };
  }

  #build(by, periods) {
    const byDay = new Map();
    for (const period of periods.values()) byDay.set(dayOf(period), [...(byDay.get(dayOf(period)) ?? []), period]);
    const firstOfMonth = (day) => day + 1 - new Date(day * DAY_MS).getUTCDate();
    const firsts = new Set([...byDay.keys()].map(firstOfMonth));
    this.#cells.clear();
    byId("calendar").className = `by-${by}`;
    byId("calendar").replaceChildren(
      ...[...firsts].flatMap((first) => {
        const days = Array.from({ length: firstOfMonth(first + 31) - first }, (_, later) => first + later);
        const month = by === "day" ? this.#weeks(days) : this.#hours(days, byDay);
        return [element("h3", "", MONTH.format(first * DAY_MS)), element("div", "month", ...month)];
      }),
    );
    for (const index of this.#cells.keys()) this.#colour(index, periods);
  }

  #weeks(days) {
    const cells = days.map((day, later) => this.#cell(day, later + 1, dayName(day)));
    cells[0].style.gridColumn = new Date(days[0] * DAY_MS).getUTCDay() || 7; // Weeks begin on Monday.
    return [...[..."MTWTFSS"].map((letter) => element("small", "", letter)), ...cells];
  }

  /** The hours of each day that has audio. When clocks go back, one of them comes twice. */
  #hours(days, byDay) {
    const cellsAt = (day, hour) => {
      const own = byDay.get(day).filter((period) => Number(period.start_local.slice(11, 13)) === hour);
      const name = `${dayName(day)}, ${String(hour).padStart(2, "0")}:00`;
      return (own.length ? own : [{ index: null }]).map(({ index }) => this.#cell(index, hour, name));
    };
    const hoursOf = (day) => Array.from({ length: 24 }, (_, hour) => cellsAt(day, hour)).flat();
    return days.filter((day) => byDay.has(day)).flatMap((day) => [element("small", "", dayName(day)), ...hoursOf(day)]);
  }

  #cell(index, number, name) {
    const cell = Object.assign(element("i", "unrecorded", String(number)), { index, name });
    if (index !== null) this.#cells.set(index, cell);
    return cell;
  }

  #colour(index, periods) {
    const [cell, { state = "unrecorded", likelihood = "", noise_mark = "" } = {}] = [
      this.#cells.get(index),
      periods.get(index),
    ];
    if (!cell) return;
    cell.className = state;
    Object.assign(cell.dataset, { likelihood, noise: noise_mark });
  }

  #titleOf({ index, name }) {
    const period = this.#shown.periods.get(index);
    const facts = period
      ? [
          `${counted(period.confirmed, "call")} accepted`,
          period.chorus && `chorus ${period.chorus}`,
          `${durationText(period.recorded_s)} analysed`,
          period.noise_mark,
          machineText(period),
        ].filter(Boolean)
      : [];
    return `${period ? nameOf(this.#shown.by, period) : name} ${zoneName}: ${[wordsFor(period?.state ?? "unrecorded"), ...facts].join(", ")}`;
  }
}

/** For each call type, a bar of how its periods stand. `calendars` may lack some as yet. */
export function showProgress(callTypes, calendars, chosen) {
  const tallies = callTypes.map((name) => {
    const tally = { confirmed: 0, possible: 0, empty: 0, open: 0 };
    for (const { state } of calendars.get(name)?.periods.values() ?? []) tally[state] += 1;
    return [name, calendars.has(name) && tally];
  });
  update(byId("progress"), [tallies, chosen], () =>
    tallies.map(([name, tally]) => {
      const parts = Object.entries(tally).filter(([, count]) => count);
      const bar = element("span", "bar", ...parts.map(([state]) => element("i", state)));
      for (const [place, [, count]] of parts.entries()) bar.children[place].style.flexGrow = count;
      const left = tally ? whatIsLeft(tally.open, parts.length > 0) : "";
      const row = element("button", "", element("span", "", name || "All"), element("small", "", left), bar);
      row.title = parts.map(([state, count]) => `${count} ${STATE_WORDS[state]}`).join("; ");
      return Object.assign(row, { type: "button", callType: name, ariaPressed: name === chosen });
    }),
  );
}

function whatIsLeft(openCount, hasAudio) {
  if (openCount) return `${grouped(openCount)} open`;
  return hasAudio ? "done" : isBlindReview() ? "none" : "no audio";
}
