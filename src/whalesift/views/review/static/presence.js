// Reviewing for presence: one day or hour at a time, until each is confirmed or checked.

import { durationText, nameOf, STATE_WORDS, showProgress } from "./calendar.js";
import { zoneName } from "./clock.js";
import { byId, counted, element, grouped, NotSaved, notify, Refusal, tell, update } from "./dom.js";
import { prefetchTiles } from "./pictures.js";
import { get } from "./server.js";
import { rowsSeen, wasComplete } from "./tiles.js";
import { currentView, setView } from "./view.js";

const NO_PERIODS = { min_calls: 1, periods: new Map() };
const MOST_PIPS = 12;
const SURE = 0.9; // Rejecting a detection this likely may have been a slip.

export class Presence {
  screen = "periods";
  #calendars = new Map(); // By call type: `min_calls`, and the `periods` by index.
  #changed = new Set(); // Indices that the calendar has still to show.
  #seen = new Map(); // By id, the rows of this period whose pictures have been on the screen.
  #ahead = null; // The listing of the next open period, whose pictures are at hand.
  #isMovingOn = false;
  #likely = 0; // Of this period's unreviewed detections, when it was reached.
  #last = null; // What became of the period before: `words`, any `doubt`, and the `count` of actions by then.
  #review;
  #by;
  #callTypes;

  constructor(review, by, callTypes) {
    [this.#review, this.#by, this.#callTypes] = [review, by, callTypes];
  }

  /** Start afresh from what the run holds: near a `clock_s`, at the period in the address, or at the first open one. */
  async enter(place = null) {
    [this.#calendars, this.#last, this.#ahead] = [new Map(), null, null];
    const { periods } = await this.#calendarOf(currentView().call_type);
    if (place) setView({ period: periodNear(periods, place) ?? "" });
    if (!periods.has(this.#index)) setView({ period: firstOpen(periods) ?? periods.keys().next().value ?? "" });
  }

  /** The run has changed outside this period's own verdicts: anywhere, or else perhaps just here. */
  async takeNews(isAnywhere) {
    const last = this.#last;
    if (isAnywhere) await this.enter();
    else await this.refresh();
    this.#last = last;
    for (const name of isAnywhere ? this.#callTypes : [])
      this.#calendarOf(name).then(
        () => this.#isShown && this.render(),
        () => {},
      );
  }

  async listing() {
    if (this.#index === null) return { ids: [], total: 0, skipped: 0, start: 0 };
    const isAtHand = this.#isMovingOn && this.#ahead?.period.index === this.#index;
    const listing = isAtHand ? this.#ahead : await get("period/queue", this.#where());
    this.#ahead = null;
    this.#note(listing.period);
    this.#likely = listing.likely;
    return listing;
  }

  /** The queue is new. */
  arrive() {
    this.#seen = new Map();
    if (this.#period?.state === "open") this.#review.queue.moveTo(this.#period.confirmed);
  }

  /** The page's pictures are on the screen, so there is time for what comes next. */
  async shown(isStillShown) {
    this.#see();
    await this.lookAhead();
    for (const name of this.#callTypes) await this.#calendarOf(name);
    if (isStillShown() && this.#isShown) this.render();
  }

  /** Get the next open period ready, in the order that the server has learned so far. */
  async lookAhead() {
    const [{ queue }, next] = [this.#review, firstOpen(this.#calendar.periods, this.#index)];
    const shownIds = queue.ids;
    const isWanted = () => queue.ids === shownIds;
    if (next === undefined) return;
    const listing = await get("period/queue", this.#where(next));
    if (isWanted()) this.#ahead = listing;
    await prefetchTiles(listing.ids.slice(0, queue.pageSize), isWanted);
  }

  /** Ask how this period stands, once its verdicts are saved. */
  async refresh() {
    await this.#review.verdicts.settled();
    if (this.#period && !this.#review.verdicts.problem) this.#note(await get("period", this.#where()));
  }

  /** Resolves with whether that has moved on. */
  async afterVerdicts() {
    const wasOpen = this.#period?.state === "open";
    await this.refresh();
    const isDecided = wasOpen && this.#period?.state !== "open";
    if (isDecided) await this.#moveOn();
    return isDecided;
  }

  /** "None here": no calls but those accepted. What was seen and has no verdict is rejected. */
  async finish() {
    const review = this.#review;
    if (!this.#period) return;
    if (this.#period.state !== "open") return this.nextOpen();
    if (review.isLarge) {
      review.isLarge = false; // The others are out of sight.
      return;
    }
    const { verdicts, queue } = review;
    if (!wasComplete(verdicts.gesture.at)) return; // Its pictures were still to come.
    if (rowsSeen().length < queue.pageIds().length) {
      throw new Refusal(`This ${this.#by} stays open, as some of its pictures could not be shown.`);
    }
    this.#see();
    const [seen, query] = [this.#seen, { ...this.#where(), recorded_s: this.#period.recorded_s }];
    const outcome = await verdicts.decide("period/check", query, [...seen.keys()]).catch(async (error) => {
      if (error.status === 409) await review.look().then(() => review.settle());
      throw new NotSaved("“None here”", error);
    });
    this.#note(outcome.period);
    await this.#moveOn(doubtAbout(outcome, seen));
  }

  async reopen() {
    if (!this.#period) return;
    await this.#review.verdicts.decide("period/reopen", this.#where()).catch((error) => {
      throw error.status === 400 ? new Refusal(error.message) : new NotSaved("Opening it again", error);
    });
    this.#last = null;
    await this.#review.look();
  }

  async goTo(index) {
    this.#last = null;
    if (index !== undefined) await this.#review.look({ period: index });
  }

  async step(steps) {
    const indices = [...this.#calendar.periods.keys()];
    await this.goTo(indices[indices.indexOf(this.#index) + steps]);
  }

  /** The next of this call type, or else the first of the next call type that has any. */
  async nextOpen() {
    const place = this.#callTypes.indexOf(currentView().call_type);
    for (const name of [...this.#callTypes.slice(place), ...this.#callTypes.slice(0, place)]) {
      const { periods } = await this.#calendarOf(name);
      const isSameType = periods === this.#calendar.periods;
      const period = firstOpen(periods, isSameType ? this.#index : null);
      if (period === undefined) continue;
      this.#isMovingOn = isSameType; // Any other move, such as an undo, asks afresh.
      return this.#review.look({ call_type: name, period }).finally(() => (this.#isMovingOn = false));
    }
    await this.#review.look();
    const advice = `Stop whalesift review, and export with --format presence --by ${this.#by}.`;
    const text =
      this.#period?.state === "open" ? `This is the last open ${this.#by}.` : `Every ${this.#by} is decided. ${advice}`;
    tell("done", text);
  }

  /** Where a period begins: for the continuous spectrogram, and for the other calendar. */
  opening(index = this.#index) {
    const period = this.#calendar.periods.get(index);
    return period && { clock_s: period.start_s, day: period.start_local.slice(0, 10) };
  }

  render() {
    this.#see();
    const [period, { min_calls, periods }] = [this.#period, this.#calendar];
    this.#review.calendar.show(this.#by, periods, this.#index, this.#changed);
    this.#changed.clear();
    showProgress(this.#callTypes, this.#calendars, currentView().call_type);
    this.#showDoubt();
    byId("finish").lastChild.textContent = period?.confirmed ? " No more here" : " None here";
    byId("reopen").disabled = !(period?.checked_s || ["empty", "possible"].includes(period?.state));
    byId("empty").textContent = period
      ? `Nothing was detected in this ${this.#by}. Press X for “none here”, or V to look through the audio.`
      : "No audio with clock time was analysed for this call type.";
    Object.assign(byId("task").dataset, { period: this.#index, state: period?.state });
    update(byId("task"), [this.#by, period, min_calls, this.#likely, this.#last], () =>
      period ? this.#heading(period, min_calls) : [],
    );
  }

  #showDoubt() {
    const { doubt, count } = this.#last ?? {};
    const remedy = count === this.#review.verdicts.count ? "Z undoes it." : "To open it again, go back and press O.";
    notify("doubt", doubt && `${doubt} ${remedy}`, { kind: "warning" });
  }

  #heading(period, needed) {
    const { state, confirmed, checked_s, recorded_s } = period;
    const pips = Array.from({ length: needed > MOST_PIPS ? 0 : needed }, (_, place) =>
      element("i", place < confirmed ? "confirmed" : "open"),
    );
    const isPartly = state === "open" && checked_s > 0;
    return [
      element("h2", "", nameOf(this.#by, period), element("small", "", ` ${zoneName}`)),
      element("span", `state ${state}`, STATE_WORDS[state]),
      element(
        "span",
        "pips",
        ...pips,
        confirmed > needed ? `${confirmed} calls` : `${confirmed} of ${counted(needed, "call")}`,
      ),
      element(
        "span",
        "",
        `${durationText(recorded_s)} analysed${isPartly ? `, ${durationText(recorded_s - checked_s)} of it not yet checked` : ""}`,
      ),
      element("span", "", this.#likely ? `${grouped(this.#likely)} with p ≥ 0.5` : ""),
      element("span", "last", this.#last?.words ?? ""),
    ];
  }

  async #moveOn(doubt = "") {
    const name = this.#period ? nameOf(this.#by, this.#period).replace(/ \d{4}/, "") : "";
    const outcome = `${name}: ${STATE_WORDS[this.#period?.state ?? "unrecorded"]}`;
    this.#last = { words: `← ${outcome}`, doubt: doubt && `${name}: ${doubt}.`, count: this.#review.verdicts.count };
    await this.nextOpen();
    await this.#review.settle();
  }

  /** The grid may still hold the period before, whose detections this one must not reject. */
  #see() {
    const own = new Set(this.#review.queue.ids);
    for (const row of rowsSeen()) if (own.has(row.id)) this.#seen.set(row.id, row);
  }

  get #isShown() {
    return this.#review.task === this;
  }

  async #calendarOf(name) {
    const calendars = this.#calendars;
    if (!calendars.has(name)) {
      const { min_calls, periods } = await get("calendar", { call_type: name, by: this.#by });
      // Another request may have been answered meanwhile, and its calendar changed since.
      if (!calendars.has(name))
        calendars.set(name, { min_calls, periods: new Map(periods.map((each) => [each.index, each])) });
    }
    return calendars.get(name);
  }

  get #calendar() {
    return this.#calendars.get(currentView().call_type) ?? NO_PERIODS;
  }

  get #index() {
    return currentView().period === "" ? null : Number(currentView().period);
  }

  get #period() {
    return this.#calendar.periods.get(this.#index);
  }

  #where(period = this.#index) {
    return { call_type: currentView().call_type, by: this.#by, period, zone: zoneName };
  }

  #note(period) {
    const { periods } = this.#calendar;
    if (!(period.state in STATE_WORDS)) periods.delete(period.index);
    else if (periods !== NO_PERIODS.periods) periods.set(period.index, period);
    this.#changed.add(period.index);
  }
}

/** Why a "none here" may have been a slip, or too early; else "". */
function doubtAbout({ rejected, unseen }, seen) {
  const sure = rejected.filter((id) => seen.get(id).probability >= SURE).length;
  if (unseen) return `${grouped(unseen)} with p ≥ 0.5 not seen`;
  return sure ? `rejected ${sure} with p ≥ ${SURE}` : "";
}

/** The index of a period on the same day: the first open one, or else the first. */
function periodNear(periods, { day }) {
  const own = [...periods.values()].filter((period) => period.start_local.startsWith(day));
  return (own.find((period) => period.state === "open") ?? own[0])?.index;
}

/** The index of the first open period after this one, going round; never of this one itself. */
function firstOpen(periods, after = null) {
  const open = [...periods.values()].filter(({ state, index }) => state === "open" && index !== after);
  return (open.find(({ index }) => after !== null && index > after) ?? open[0])?.index;
}
