// Reviewing for presence, until each day or hour is confirmed or checked.
//
// The likely ones come first, many in a batch. The unsure follow one by one, and then batches of the unlikely.

import { Batch, nextOpen, phaseOf } from "./batch.js";
import { nameOf, STATE_WORDS, showProgress } from "./calendar.js";
import { Calendars } from "./calendars.js";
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
import { batchHeading, periodHeading } from "./headings.js";
import { judgeRest } from "./judging.js";
import { prefetchTiles } from "./pictures.js";
import { get } from "./server.js";
import { gridShape, markRows, rowsSeen, wasComplete } from "./tiles.js";
import { currentView, isBlindReview, setView } from "./view.js";

const SURE = 0.9; // Rejecting a detection this likely may have been a slip.

export class Presence {
  screen = "periods";
  /** @type {Batch | null} The one on the screen. */
  batch = null;
  #calendars;
  #seen = new Map(); // By id, the rows of this period whose pictures have been on the screen.
  #listed = null; // The latest listing.
  #ahead = null; // That of the next open period, whose pictures are at hand.
  #isMovingOn = false;
  #phase = "single"; // In which this period came up.
  #lastBatch = null; // To come back to, from a period of it that was opened in full.
  #last = null; // What became of the period before: `words`, any `doubt`, and the `count` of actions by then.
  #review;
  #by;
  #callTypes;

  constructor(review, by, callTypes) {
    [this.#review, this.#by, this.#callTypes] = [review, by, callTypes];
    this.#calendars = new Calendars(by);
  }

  /** Begin at the first open period, passing over the call types that are done. */
  async resume() {
    for (const call_type of this.#callTypes) {
      if (!nextOpen(await this.#calendars.of(call_type))) continue;
      setView({ call_type });
      break;
    }
    await this.enterCallType();
  }

  /** Start afresh from what the run holds: near a `clock_s`, at the period in the address, or at the first open one. */
  async enter(place = null) {
    [this.#calendars, this.#ahead] = [new Calendars(this.#by), null];
    await this.enterCallType(place);
  }

  /** The calendars that are at hand still hold. */
  async enterCallType(place = null) {
    this.#last = null;
    const calendar = await this.#calendars.of(currentView().call_type);
    if (place) setView({ period: periodNear(calendar.periods, place) ?? "", batch: "" });
    if (calendar.periods.has(this.#indexInView)) return;
    setView(nextOpen(calendar) ?? { period: calendar.periods.keys().next().value ?? "", batch: "" });
    this.#lastBatch = null;
  }

  /** The run has changed outside this period's own verdicts: anywhere, or else perhaps just here. */
  async takeNews(isAnywhere) {
    const last = this.#last;
    if (isAnywhere) await this.enter();
    else await this.refresh();
    this.#last = last;
    for (const name of isAnywhere ? this.#callTypes : [])
      this.#calendars.of(name).then(
        () => this.#isShown && this.render(),
        () => {},
      );
  }

  /** The model has changed, and with it the first answer. */
  async takeRanking() {
    await this.#calendars.renewFirstAnswer();
    if (this.#isShown) this.render();
    await this.#lookAhead();
  }

  async listing() {
    const [{ batch, call_type }, index, kept] = [currentView(), this.#indexInView, this.#lastBatch];
    const [ahead, place] = [this.#isMovingOn ? this.#ahead : null, { call_type, period: index, batch }];
    // A period that was decided in full leaves the batch, or one key would judge what was passed over there.
    const open = kept?.rows.filter((row) => this.#standing(row).state === "open");
    const isBack =
      batch && open?.length && !this.#isMovingOn && kept?.callType === call_type && kept.indices.includes(index);
    if (index === null) this.#listed = { ids: [], total: 0, skipped: 0, start: 0 };
    else if (isBack) this.#listed = listingOf(Object.assign(kept, { rows: open }));
    else if (ahead?.key === JSON.stringify(place)) this.#listed = await ahead.listing;
    else this.#listed = await this.#fetchListing(place);
    this.#ahead = null;
    if (this.#listed.period) this.#calendars.note(this.#listed.period);
    return this.#listed;
  }

  /** The queue is new. */
  arrive() {
    [this.#seen, this.batch] = [new Map(), this.#listed.batch ?? null];
    if (this.batch || this.#isMovingOn) this.#lastBatch = this.batch;
    setView(this.batch ? { period: this.batch.indices[0] } : { batch: "" });
    this.#phase = this.#period ? phaseOf(this.#period, this.#calendar) : "single";
    // The cursor goes to the first tile that is still to be judged.
    const { state, chorus, confirmed } = (!this.batch && this.#period) || {};
    const spectra = Number(this.#listed.ids[0] < 0);
    const isSpectrumOpen = spectra && ["", "possible"].includes(chorus);
    if (state === "open" && !isSpectrumOpen) this.#review.queue.cursor = spectra + confirmed;
  }

  /** The page's pictures are on the screen, so there is time for what comes next. */
  async shown(isStillShown) {
    this.#see();
    await this.#lookAhead();
    for (const name of this.#callTypes) await this.#calendars.of(name);
    if (isStillShown() && this.#isShown) this.render();
    await this.#prepareNextCallType(isStillShown);
  }

  /** Get the pictures of its first screen, once. */
  async #prepareNextCallType(isWanted) {
    const names = this.#callTypes;
    const call_type = names[names.indexOf(currentView().call_type) + 1];
    const calendar = call_type && (await this.#calendars.of(call_type));
    const first = calendar && !calendar.isPrepared && nextOpen(calendar);
    if (!first || !isWanted()) return;
    calendar.isPrepared = true;
    await prefetchTiles(firstScreenOf(await this.#fetchListing({ call_type, ...first })), isWanted);
  }

  /** Get the next open period ready, in the order that the server has learned so far. */
  async #lookAhead() {
    const shownIds = this.#review.queue.ids;
    const isWanted = () => this.#review.queue.ids === shownIds;
    const next = await this.#next();
    if (!next || !isWanted()) return;
    this.#ahead = { key: JSON.stringify(next), listing: this.#fetchListing(next) };
    const listing = await this.#ahead.listing.catch((error) => {
      this.#ahead = null;
      throw error;
    });
    await prefetchTiles(firstScreenOf(listing), isWanted);
  }

  /** Ask how the periods on the screen stand, once their verdicts are saved. */
  async refresh() {
    await this.#review.verdicts.settled();
    if (!this.#period || this.#review.verdicts.problem) return;
    const periods = await get("periods", { ...this.#where(), periods: this.#indices.join() });
    for (const period of periods) this.#calendars.note(period);
  }

  /** Resolves with whether that has moved on. */
  async afterVerdicts() {
    const wasOpen = this.#period?.state === "open";
    await this.refresh();
    const isDecided = this.batch ? this.#isBatchJudged : wasOpen && this.#period?.state !== "open";
    if (isDecided) await this.#moveOn();
    return isDecided;
  }

  /** What keys do in a batch, where that differs. */
  get commands() {
    const [review, kind] = [this.#review, this.batch?.kind];
    const refuse = () => {
      throw new Refusal(`These ${this.#by}s are unlikely. Accept a call with A, and press X for the rest.`);
    };
    const judgeAll = (verdict) => (this.#isBatchJudged ? this.#moveOn() : judgeRest(review, verdict));
    const back = () => this.#lastBatch && review.look({ period: this.#lastBatch.indices[0], batch: "yes" });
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
    if (!this.batch && this.#period.state !== "open") return this.nextOpen();
    if (review.isLarge) {
      review.isLarge = false; // The others are out of sight.
      return;
    }
    if (!wasComplete(review.verdicts.gesture.at)) return; // Its pictures were still to come.
    this.#see();
    if (this.batch) return this.batch.kind === "likely" ? this.#finishRow() : this.#finishBatch();
    if (rowsSeen().length < review.queue.pageIds().length) {
      throw new Refusal(`This ${this.#by} stays open, as some of its pictures could not be shown.`);
    }
    const query = { ...this.#where(), period: this.#index, recorded_s: this.#period.recorded_s };
    await this.#moveOn(await this.#check("period/check", query, [...this.#seen.keys()]));
  }

  /** Of a likely period, only the cursor's row is meant. If that hides likely calls, it opens in full instead. */
  async #finishRow() {
    const { queue } = this.#review;
    const row = this.batch.rowWith(queue.currentId);
    if (this.#period.state !== "open") throw new Refusal(`This ${this.#by} is decided. R rejects one detection.`);
    if (this.#period.likely_detections > row.ids.filter((id) => id > 0).length) return this.goTo(this.#index);
    const doubt = await this.#checkRows([row]);
    queue.forgetRows();
    this.#review.redraw();
    if (this.#isBatchJudged) return this.#moveOn(doubt);
    this.#last = { ...this.#last, doubt, count: this.#review.verdicts.count };
    queue.moveTo(queue.ids.indexOf(row.ids.at(-1)) + 1);
  }

  /** A period in which something was accepted, or seemed doubtful, comes again in full. */
  async #finishBatch() {
    const isPlain = (id) => ["", "rejected"].includes(this.#verdictOn(id));
    const rows = this.batch.rows.filter((row) => this.#standing(row).state === "open" && row.ids.every(isPlain));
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
      this.#lastBatch = null;
      if (error.status === 409) await review.look().then(() => review.settle());
      throw new NotSaved("“None here”", error);
    });
    for (const period of periods) this.#calendars.note(period);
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
    if (this.batch) await this.refresh();
  }

  /** In full. */
  async goTo(index) {
    this.#last = null;
    if (index !== undefined) await this.#review.look({ period: index, batch: "" });
  }

  async step(steps) {
    const indices = [...this.#calendar.periods.keys()];
    await this.goTo(indices[indices.indexOf(this.#index) + steps]);
  }

  async nextOpen() {
    const next = await this.#next();
    this.#isMovingOn = Boolean(next); // Any other move, such as an undo, asks afresh.
    if (next) return this.#review.look(next).finally(() => (this.#isMovingOn = false));
    const open = this.#indices.filter((index) => this.#calendar.periods.get(index)?.state === "open");
    this.#lastBatch = null;
    if (this.batch) setView({ period: open[0] ?? this.#index, batch: "" });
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

  /** The batch's rows as the grid shows them. */
  get rows() {
    return this.batch?.rows.map((row) => {
      const period = this.#standing(row);
      return { ...row, period, name: this.#shortName(period, true), title: `Open this ${this.#by} in full` };
    });
  }

  render() {
    this.#see();
    const [period, calendar, { batch }, by] = [this.#period, this.#calendar, this, this.#by];
    this.#review.calendar.show(by, calendar.periods, this.#index, this.#calendars.changed, batch?.indices);
    this.#calendars.changed.clear();
    showProgress(this.#callTypes, this.#calendars.loaded, currentView().call_type);
    markRows(calendar.periods);
    this.#showDoubt();
    const none = { likely: " None in row", unlikely: " None in any" }[batch?.kind];
    byId("finish").lastChild.textContent = none ?? (period?.confirmed ? " No more here" : " None here");
    byId("more").textContent = `More ${by}s`;
    byId("more").disabled = [...this.#calendars.loaded.values()].every((each) => each.is_whole);
    byId("reopen").disabled = !(period?.checked_s || ["empty", "possible"].includes(period?.state));
    byId("empty").textContent = this.#whyEmpty();
    Object.assign(byId("task").dataset, { period: this.#indexInView, state: batch?.kind ?? period?.state });
    const [likely, last] = [this.#listed?.likely, this.#last?.words];
    const shown = this.#indices.map((index) => calendar.periods.get(index)).filter(Boolean);
    update(byId("task"), [by, shown, batch?.kind, calendar.min_calls, likely, last], () => {
      if (!shown.length) return [];
      return batch
        ? batchHeading(by, batch.kind, shown, last)
        : periodHeading(by, period, calendar.min_calls, likely, last);
    });
  }

  #whyEmpty() {
    if (this.batch) return "";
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
    const outcome = this.batch ? tally.join("; ") : `${this.#shortName(this.#period)}: ${STATE_WORDS[states[0]]}`;
    const last = { words: `← ${outcome}`, doubt, count: this.#review.verdicts.count };
    const isFromBatch =
      !this.batch &&
      this.#lastBatch?.callType === currentView().call_type &&
      this.#lastBatch.rows.some((row) => this.#standing(row).state === "open");
    await (isFromBatch ? this.commands.inFull() : this.nextOpen());
    this.#last = last;
    await this.#review.settle();
  }

  /** The next open period of this call type, or else the first of the next call type that has any. */
  async #next() {
    const place = this.#callTypes.indexOf(currentView().call_type);
    const [after, shown] = [{ phase: this.batch?.kind ?? this.#phase, index: this.#indices.at(-1) }, this.#indices];
    for (const [turn, name] of [...this.#callTypes.slice(place), ...this.#callTypes.slice(0, place)].entries()) {
      const calendar = await this.#calendars.of(name);
      const next = turn ? nextOpen(calendar) : nextOpen(calendar, after, shown);
      if (next) return { call_type: name, ...next };
    }
  }

  async #fetchListing({ call_type, period, batch }) {
    const [calendar, query] = [await this.#calendars.of(call_type), { ...this.#where(), call_type }];
    const first = calendar.periods.get(period);
    if (!batch || !first || phaseOf(first, calendar) === "single") return get("period/queue", { ...query, period });
    return listingOf(await Batch.from(first, calendar, query));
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

  get #isBatchJudged() {
    const isJudged = (row) => this.#standing(row).state === "empty" || row.ids.every((id) => this.#verdictOn(id));
    return this.batch.kind === "likely" && this.batch.rows.every(isJudged);
  }

  get #isShown() {
    return this.#review.task === this;
  }

  get #calendar() {
    return this.#calendars.current;
  }

  get #indexInView() {
    return currentView().period === "" ? null : Number(currentView().period);
  }

  /** In a batch, that of the cursor's row. */
  get #index() {
    return this.batch?.rowWith(this.#review.queue.currentId)?.period.index ?? this.#indexInView;
  }

  get #indices() {
    return this.batch?.indices ?? [this.#indexInView];
  }

  get #period() {
    return this.#calendar.periods.get(this.#index);
  }

  #where() {
    return { call_type: currentView().call_type, by: this.#by, zone: zoneName };
  }
}

function firstScreenOf({ ids, batch }) {
  const { columns, rows } = batch?.shape ?? gridShape();
  return ids.slice(0, columns * rows);
}

function listingOf(batch) {
  return { ids: batch.ids, total: batch.ids.length, skipped: 0, start: 0, batch };
}

/** The index of a period on the same day: the first open one, or else the first. */
function periodNear(periods, { day }) {
  const own = [...periods.values()].filter((period) => period.start_local.startsWith(day));
  return (own.find((period) => period.state === "open") ?? own[0])?.index;
}
