// Reviewing for presence, until each day or hour is confirmed or checked.
//
// The likely ones come first, many on a sheet. The unsure follow one by one, and then sheets of the unlikely.

import { nameOf, STATE_WORDS, showProgress } from "./calendar.js";
import { zoneName } from "./clock.js";
import {
  byId,
  commandButton,
  counted,
  dismissButton,
  grouped,
  NotSaved,
  notify,
  Refusal,
  tell,
  update,
} from "./dom.js";
import { periodHeading, sheetHeading } from "./headings.js";
import { judgeRest } from "./judging.js";
import { prefetchTiles } from "./pictures.js";
import { get } from "./server.js";
import { nextOpen, phaseOf, Sheet, sheetKinds } from "./sheet.js";
import { gridShape, markRows, rowsSeen, wasComplete } from "./tiles.js";
import { currentView, isBlindReview, setView } from "./view.js";

const NO_PERIODS = { min_calls: 1, periods: new Map(), kinds: [] };
const SURE = 0.9; // Rejecting a detection this likely may have been a slip.

export class Presence {
  screen = "periods";
  /** @type {Sheet | null} The one on the screen. */
  sheet = null;
  #calendars = new Map(); // By call type: as the server gives it, with the `periods` by index.
  #changed = new Set(); // Indices that the calendar has still to show.
  #seen = new Map(); // By id, the rows of this period whose pictures have been on the screen.
  #listed = null; // The latest listing.
  #ahead = null; // That of the next open period, whose pictures are at hand.
  #isMovingOn = false;
  #phase = "single"; // In which this period came up.
  #lastSheet = null; // To come back to, from a period of it that was opened in full.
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
    const calendar = await this.#calendarOf(currentView().call_type);
    if (place) setView({ period: periodNear(calendar.periods, place) ?? "", sheet: "" });
    if (calendar.periods.has(this.#indexInView)) return;
    setView(nextOpen(calendar) ?? { period: calendar.periods.keys().next().value ?? "", sheet: "" });
    this.#lastSheet = null;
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

  /** The model has changed, and with it the first answer. How the periods stand is known here already. */
  async takeRanking() {
    const calendar = this.#calendar;
    for (const { index, probability, likelihood, likely_detections } of (await this.#fetchCalendar()).periods) {
      if (calendar.periods.has(index)) this.#note({ index, probability, likelihood, likely_detections }, calendar);
    }
    if (calendar !== NO_PERIODS) calendar.kinds = sheetKinds(calendar);
    if (this.#isShown) this.render();
    await this.lookAhead();
  }

  async listing() {
    const [{ sheet, call_type }, index, kept] = [currentView(), this.#indexInView, this.#lastSheet];
    const ahead = this.#isMovingOn && this.#ahead;
    const isBack = sheet && !this.#isMovingOn && kept?.callType === call_type && kept.indices.includes(index);
    if (index === null) this.#listed = { ids: [], total: 0, skipped: 0, start: 0 };
    else if (isBack) this.#listed = listingOf(kept);
    else if (ahead && ahead.index === index && ahead.wasSheet === sheet) this.#listed = ahead.listing;
    else this.#listed = await this.#fetchListing({ period: index, sheet });
    this.#ahead = null;
    if (this.#listed.period) this.#note(this.#listed.period);
    return this.#listed;
  }

  /** The queue is new. */
  arrive() {
    [this.#seen, this.sheet] = [new Map(), this.#listed.sheet ?? null];
    if (this.sheet || this.#isMovingOn) this.#lastSheet = this.sheet;
    if (!this.sheet) setView({ sheet: "" });
    this.#phase = this.#period ? phaseOf(this.#period, this.#calendar) : "single";
    // The cursor goes to the first tile that is still to be judged.
    const { state, chorus, confirmed } = (!this.sheet && this.#period) || {};
    const spectra = Number(this.#listed.ids[0] < 0);
    const isSpectrumOpen = spectra && ["", "possible"].includes(chorus);
    if (state === "open" && !isSpectrumOpen) this.#review.queue.cursor = spectra + confirmed;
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
    const [{ queue }, next] = [this.#review, this.#next()];
    const shownIds = queue.ids;
    const isWanted = () => queue.ids === shownIds;
    if (!next) return;
    const listing = await this.#fetchListing(next);
    if (isWanted()) this.#ahead = { listing, index: next.period, wasSheet: next.sheet };
    const { columns, rows } = listing.sheet?.shape ?? gridShape();
    await prefetchTiles(listing.ids.slice(0, columns * rows), isWanted);
  }

  /** Ask how the periods on the screen stand, once their verdicts are saved. */
  async refresh() {
    await this.#review.verdicts.settled();
    if (!this.#period || this.#review.verdicts.problem) return;
    const periods = await get("periods", { ...this.#where(), periods: this.#indices.join() });
    for (const period of periods) this.#note(period);
  }

  /** Resolves with whether that has moved on. */
  async afterVerdicts() {
    const wasOpen = this.#period?.state === "open";
    await this.refresh();
    const isDecided = this.sheet ? this.#isSheetJudged : wasOpen && this.#period?.state !== "open";
    if (isDecided) await this.#moveOn();
    return isDecided;
  }

  /** What keys do on a sheet, where that differs. */
  get commands() {
    const [review, kind] = [this.#review, this.sheet?.kind];
    const refuse = () => {
      throw new Refusal(`These ${this.#by}s are unlikely. Accept a call with A, and press X for the rest.`);
    };
    const judgeAll = (verdict) => (this.#isSheetJudged ? this.#moveOn() : judgeRest(review, verdict));
    const back = () => this.#lastSheet && review.look({ period: this.#lastSheet.indices[0], sheet: "yes" });
    if (!kind) return review.isLarge ? { inFull: back } : { inFull: back, grid: back };
    return {
      acceptRest: kind === "likely" ? () => judgeAll("accepted") : refuse,
      rejectRest: kind === "likely" ? () => judgeAll("rejected") : () => this.finish(),
      nextPage: () => this.nextOpen(),
      inFull: () => this.goTo(this.#index),
    };
  }

  /** "None here": no calls but those accepted. What was seen and has no verdict is rejected. */
  async finish() {
    const review = this.#review;
    if (!this.#period) return;
    if (!this.sheet && this.#period.state !== "open") return this.nextOpen();
    if (review.isLarge) {
      review.isLarge = false; // The others are out of sight.
      return;
    }
    if (!wasComplete(review.verdicts.gesture.at)) return; // Its pictures were still to come.
    this.#see();
    if (this.sheet) return this.sheet.kind === "likely" ? this.#finishRow() : this.#finishSheet();
    if (rowsSeen().length < review.queue.pageIds().length) {
      throw new Refusal(`This ${this.#by} stays open, as some of its pictures could not be shown.`);
    }
    const query = { ...this.#where(), period: this.#index, recorded_s: this.#period.recorded_s };
    await this.#moveOn(await this.#check("period/check", query, [...this.#seen.keys()]));
  }

  /** Of a likely period, only the cursor's row is meant. If that hides likely calls, it opens in full instead. */
  async #finishRow() {
    const { queue } = this.#review;
    const row = this.sheet.rowWith(queue.currentId);
    if (this.#period.state !== "open") return;
    if (this.#period.likely_detections > row.ids.filter((id) => id > 0).length) return this.goTo(this.#index);
    const doubt = await this.#checkRows([row]);
    queue.forgetRows();
    this.#review.redraw();
    if (this.#isSheetJudged) return this.#moveOn(doubt);
    this.#last = { ...this.#last, doubt, count: this.#review.verdicts.count };
    queue.moveTo(queue.ids.indexOf(row.ids.at(-1)) + 1);
  }

  /** A period in which something was accepted, or seemed doubtful, comes again in full. */
  async #finishSheet() {
    const isPlain = (id) => ["", "rejected"].includes(this.#verdictOn(id));
    const rows = this.sheet.rows.filter((row) => this.#standing(row).state === "open" && row.ids.every(isPlain));
    await this.#moveOn(rows.length ? await this.#checkRows(rows) : "");
  }

  async #checkRows(rows) {
    const whole = rows.filter((row) => row.ids.every((id) => this.#seen.has(id)));
    const shown = whole.map(({ period, ids }) => [period.index, ids, period.recorded_s]);
    const failed = `${counted(rows.length - whole.length, this.#by)} left open, as a picture could not be shown.`;
    if (!whole.length) throw new Refusal(failed);
    const doubt = await this.#check("periods/check", this.#where(), shown);
    return whole.length < rows.length ? failed : doubt;
  }

  /** Resolves with why that may have been a slip, or too early; else "". */
  async #check(path, query, body) {
    const [review, seen] = [this.#review, this.#seen];
    const { periods, rejected, unseen } = await review.verdicts.decide(path, query, body).catch(async (error) => {
      this.#lastSheet = null;
      if (error.status === 409) await review.look().then(() => review.settle());
      throw new NotSaved("“None here”", error);
    });
    for (const period of periods) this.#note(period);
    const sure = rejected.filter((id) => seen.get(id).probability >= SURE).length;
    const what = unseen ? `${grouped(unseen)} with p ≥ 0.5 not seen` : sure && `rejected ${sure} with p ≥ ${SURE}`;
    return what
      ? `${periods.length > 1 ? counted(periods.length, this.#by) : this.#shortName(periods[0])}: ${what}.`
      : "";
  }

  async reopen() {
    if (!this.#period) return;
    const query = { ...this.#where(), period: this.#index };
    await this.#review.verdicts.decide("period/reopen", query).catch((error) => {
      throw error.status === 400 ? new Refusal(error.message) : new NotSaved("Opening it again", error);
    });
    this.#last = null;
    await this.#review.look();
    if (this.sheet) await this.refresh();
  }

  /** In full. */
  async goTo(index) {
    this.#last = null;
    if (index !== undefined) await this.#review.look({ period: index, sheet: "" });
  }

  async step(steps) {
    const indices = [...this.#calendar.periods.keys()];
    await this.goTo(indices[indices.indexOf(this.#index) + steps]);
  }

  /** The next of this call type, or else the first of the next call type that has any. */
  async nextOpen() {
    const place = this.#callTypes.indexOf(currentView().call_type);
    for (const name of [...this.#callTypes.slice(place), ...this.#callTypes.slice(0, place)]) {
      const calendar = await this.#calendarOf(name);
      const next = calendar === this.#calendar ? this.#next() : nextOpen(calendar);
      if (!next) continue;
      if (calendar !== this.#calendar) this.#ahead = null;
      this.#isMovingOn = true; // Any other move, such as an undo, asks afresh.
      return this.#review.look({ call_type: name, ...next }).finally(() => (this.#isMovingOn = false));
    }
    const open = this.#indices.filter((index) => this.#calendar.periods.get(index)?.state === "open");
    this.#lastSheet = null;
    if (this.sheet) setView({ period: open[0] ?? this.#index, sheet: "" });
    await this.#review.look();
    if (open.length > 1) return;
    if (open.length) tell("done", `This is the last open ${this.#by}.`);
    else this.#announceEnd();
  }

  /** For a blind review: another tenth of the decided periods. */
  async more() {
    setView({ tenths: Math.min(Number(currentView().tenths || 1) + 1, 10), period: "" });
    await this.enter();
    await this.#review.look();
  }

  /** Where a period begins: for the continuous spectrogram, and for the other calendar. */
  opening(index = this.#index) {
    const period = this.#calendar.periods.get(index);
    return period && { clock_s: period.start_s, day: period.start_local.slice(0, 10) };
  }

  /** The sheet's rows as the grid shows them. */
  get rows() {
    return this.sheet?.rows.map((row) => {
      const period = this.#standing(row);
      return { ...row, period, name: this.#shortName(period, true), title: `Open this ${this.#by} in full` };
    });
  }

  render() {
    this.#see();
    const [period, calendar, { sheet }, by] = [this.#period, this.#calendar, this, this.#by];
    this.#review.calendar.show(by, calendar.periods, this.#index, this.#changed, sheet?.indices);
    this.#changed.clear();
    showProgress(this.#callTypes, this.#calendars, currentView().call_type);
    markRows(calendar.periods);
    this.#showDoubt();
    const none = { likely: " None in row", unlikely: " None in any" }[sheet?.kind];
    byId("finish").lastChild.textContent = none ?? (period?.confirmed ? " No more here" : " None here");
    byId("more").textContent = `More ${by}s`;
    byId("more").disabled = [...this.#calendars.values()].every((each) => each.is_whole);
    byId("reopen").disabled = !(period?.checked_s || ["empty", "possible"].includes(period?.state));
    byId("empty").textContent = this.#whyEmpty();
    Object.assign(byId("task").dataset, { period: this.#indexInView, state: sheet?.kind ?? period?.state });
    const [likely, last] = [this.#listed?.likely, this.#last?.words];
    const shown = this.#indices.map((index) => calendar.periods.get(index)).filter(Boolean);
    update(byId("task"), [by, shown, sheet?.kind, calendar.min_calls, likely, last], () => {
      if (!shown.length) return [];
      return sheet
        ? sheetHeading(by, sheet.kind, shown, last)
        : periodHeading(by, period, calendar.min_calls, likely, last);
    });
  }

  #whyEmpty() {
    if (this.sheet) return "";
    if (this.#period)
      return `Nothing was detected in this ${this.#by}. Press X for “none here”, or V to look through the audio.`;
    return isBlindReview()
      ? `Nobody has decided any ${this.#by} of this call type yet, so there is none for a second opinion.`
      : "No audio with clock time was analysed for this call type.";
  }

  #announceEnd() {
    const by = this.#by;
    if (!isBlindReview()) {
      return tell(
        "done",
        `Every ${by} is decided. Stop whalesift review, and export with --format presence --by ${by}.`,
      );
    }
    const text = `You have decided every ${by} of the sample. Export with --format agreement --by ${by}.`;
    const more = byId("more").disabled ? [] : [commandButton("more", `More ${by}s`, `More ${by}s`)];
    notify("done", text, { kind: "news", buttons: [...more, dismissButton("done")] });
  }

  #showDoubt() {
    const { doubt, count } = this.#last ?? {};
    const remedy = count === this.#review.verdicts.count ? "Z undoes it." : "To open it again, go back and press O.";
    notify("doubt", doubt && `${doubt} ${remedy}`, { kind: "warning" });
  }

  #shortName(period, isBrief = false) {
    const name = period ? nameOf(this.#by, period).replace(/ \d{4}/, "") : "";
    return isBrief ? name.slice(4) : name;
  }

  async #moveOn(doubt = "") {
    const states = this.#indices.map((index) => this.#calendar.periods.get(index)?.state ?? "unrecorded");
    const tally = [...new Set(states)].map(
      (own) => `${states.filter((each) => each === own).length} ${STATE_WORDS[own]}`,
    );
    const outcome = this.sheet ? tally.join("; ") : `${this.#shortName(this.#period)}: ${STATE_WORDS[states[0]]}`;
    const last = { words: `← ${outcome}`, doubt, count: this.#review.verdicts.count };
    const isFromSheet =
      !this.sheet &&
      this.#lastSheet?.callType === currentView().call_type &&
      this.#lastSheet.rows.some((row) => this.#standing(row).state === "open");
    await (isFromSheet ? this.commands.inFull() : this.nextOpen());
    this.#last = last;
    await this.#review.settle();
  }

  #next() {
    const after = { phase: this.sheet?.kind ?? this.#phase, index: this.#indices.at(-1) };
    return nextOpen(this.#calendar, after, this.#indices);
  }

  async #fetchListing({ period, sheet }) {
    const [calendar, query] = [this.#calendar, this.#where()];
    const first = calendar.periods.get(period);
    if (!sheet || !first || phaseOf(first, calendar) === "single") return get("period/queue", { ...query, period });
    return listingOf(await Sheet.from(first, calendar, query));
  }

  /** The grid may still hold the period before, whose detections this one must not reject. */
  #see() {
    const own = new Set(this.#review.queue.ids);
    for (const row of rowsSeen()) if (own.has(row.id)) this.#seen.set(row.id, row);
  }

  #verdictOn(id) {
    const row = this.#review.rows.get(id);
    return row ? this.#review.verdicts.of(row) : "";
  }

  #standing({ period }) {
    return this.#calendar.periods.get(period.index) ?? period;
  }

  get #isSheetJudged() {
    const isJudged = (row) => this.#standing(row).state === "empty" || row.ids.every((id) => this.#verdictOn(id));
    return this.sheet.kind === "likely" && this.sheet.rows.every(isJudged);
  }

  get #isShown() {
    return this.#review.task === this;
  }

  #fetchCalendar(name = currentView().call_type) {
    return get("calendar", { call_type: name, by: this.#by, tenths: currentView().tenths });
  }

  async #calendarOf(name) {
    const calendars = this.#calendars;
    if (!calendars.has(name)) {
      const calendar = await this.#fetchCalendar(name);
      calendar.periods = new Map(calendar.periods.map((each) => [each.index, each]));
      // Another request may have been answered meanwhile, and its calendar changed since.
      if (!calendars.has(name)) calendars.set(name, { ...calendar, kinds: sheetKinds(calendar) });
    }
    return calendars.get(name);
  }

  get #calendar() {
    return this.#calendars.get(currentView().call_type) ?? NO_PERIODS;
  }

  get #indexInView() {
    return currentView().period === "" ? null : Number(currentView().period);
  }

  /** On a sheet, that of the cursor's row. */
  get #index() {
    return this.sheet?.rowWith(this.#review.queue.currentId)?.period.index ?? this.#indexInView;
  }

  get #indices() {
    return this.sheet?.indices ?? [this.#indexInView];
  }

  get #period() {
    return this.#calendar.periods.get(this.#index);
  }

  #where() {
    return { call_type: currentView().call_type, by: this.#by, zone: zoneName };
  }

  #note(news, { periods } = this.#calendar) {
    const period = { ...periods.get(news.index), ...news };
    if (!(period.state in STATE_WORDS)) periods.delete(period.index);
    else if (periods !== NO_PERIODS.periods) periods.set(period.index, period);
    this.#changed.add(period.index);
  }
}

function listingOf(sheet) {
  return { ids: sheet.ids, total: sheet.ids.length, skipped: 0, start: 0, sheet };
}

/** The index of a period on the same day: the first open one, or else the first. */
function periodNear(periods, { day }) {
  const own = [...periods.values()].filter((period) => period.start_local.startsWith(day));
  return (own.find((period) => period.state === "open") ?? own[0])?.index;
}
