// The state of the page: what is shown, and how verdicts and moves change it.

import { byId, counted, dismissButton, grouped, NotSaved, notify, tell } from "./dom.js";
import { Labels } from "./labels.js";
import { forgetPictures, largePicture, prefetchTiles } from "./pictures.js";
import * as player from "./player.js";
import { fetchRows, Queue } from "./queue.js";
import { get } from "./server.js";
import { showSaving, showStatus, warnOfTwoNames } from "./status.js";
import { forThisTab, preferences } from "./storage.js";
import * as tiles from "./tiles.js";
import { Timeline } from "./timeline.js";
import { Undo } from "./undo.js";
import { Verdicts } from "./verdicts.js";
import {
  allCallTypes,
  chosenCallType,
  currentView,
  periodUnderReview,
  setView,
  showScreen,
  viewInAddress,
} from "./view.js";

const PAGES_AHEAD = [1, 2];
const BY_PROBABILITY = ["likeliest", "uncertain", "unlikeliest"];

/**
 * A task says which detections to show and what follows a verdict. This is the plainest: all that
 * pass the filter. The others are Presence and SpotCheck, which also have the optional methods.
 */
const LIST = {
  screen: "list",
  listing: (view) => get("queue", view),
  render() {
    byId("empty").textContent = "No detection fits this view. Choose “all” under Show, or widen the filters.";
  },
};

export class Review {
  tasks = { list: LIST }; // By mode.
  continuous;
  calendar;
  settledAt = 0; // When the page last finished moving on by itself.
  queue = new Queue();
  rows = new Map(); // Of the page that is shown.
  columns = 1;
  isLarge = false;
  outage = "";
  #shown = { page: null, large: null, id: null };
  #loadedView = {}; // What the queue holds.
  #placeKey;
  #known = { rankings: 0, has_probabilities: false, outside_changes: null }; // What the page has taken in.

  constructor(about, { act, onJump, onPeriod }) {
    this.#placeKey = `place ${about.key}`;
    this.timeline = new Timeline(about.timeless_s, { onJump, onPeriod });
    this.labels = new Labels((label, means) => act(() => this.#explain(label, means)));
    this.verdicts = new Verdicts(about, {
      onChange: () => this.#mark(),
      onSaved: warnOfTwoNames,
      onRefusal: (ids, reason) => {
        const text = `${counted(this.verdicts.refused.size, "verdict")} NOT saved. ${reason}`;
        notify("refused", text, { buttons: [dismissButton("refused")] });
        act(() => this.#returnTo(ids));
      },
    });
    this.undo = new Undo(this.verdicts);
  }

  get currentRow() {
    return this.rows.get(this.queue.currentId);
  }

  get task() {
    return this.tasks[currentView().mode];
  }

  /** Go on where this tab was, or else with the best of what is unreviewed. */
  async begin(about) {
    const now = (await this.verdicts.resume()) ? await get("labels") : about;
    this.undo.loadedAt = this.verdicts.seenUpTo = this.verdicts.gesture.since = now.last_action;
    this.labels.take(now);
    const inAddress = viewInAddress();
    setView(inAddress ?? { mode: about.by ?? "list" });
    showScreen(this.task.screen, false);
    // The other tasks' first pictures need not wait for the counts.
    const status = this.task === LIST && (await this.#takeStatus());
    if (status && !inAddress) setView(firstView(status));
    const place = forThisTab.get(this.#placeKey, {});
    const isSameView = place.view === location.hash;
    await this.task.enter?.();
    await this.#load(isSameView && this.task === LIST ? place.ids : []);
    if (isSameView && this.queue.ids.includes(place.id)) this.queue.moveTo(this.queue.ids.indexOf(place.id));
    this.continuous.onMove = () => this.#keepPlace();
    if (isSameView && place.continuous) await this.continuous.returnTo(place.continuous);
  }

  async changeMode(mode) {
    await this.leaveContinuous();
    const place = this.task.opening?.();
    setView({ mode, period: "" });
    await this.verdicts.settled();
    await this.task.enter?.(place);
    await this.look(this.task === LIST ? firstView(await this.#takeStatus()) : {});
  }

  /** Start on this call type. The last one's limits go. */
  async changeCallType(name) {
    const isSameAudio = this.continuous.isOpen && !this.continuous.minute;
    setView({ call_type: name, period: isSameAudio ? undefined : "" });
    await this.verdicts.settled();
    const status = await this.#takeStatus();
    await this.task.enter?.();
    if (isSameAudio) await this.continuous.retune();
    await this.look({
      ...firstView(status),
      like: "",
      min_score: "",
      max_score: "",
      min_probability: "",
      max_probability: "",
    });
  }

  /** Take the detections that the view asks for, after these changes to it. */
  async look(changes = {}, jumpTo = null) {
    setView(changes);
    await this.verdicts.settled();
    await this.#load([], jumpTo);
    notify("end");
    notify("done");
    this.redraw();
    this.timeline.forget();
  }

  /** After a failure. Else a key would decide on a period that is not the one shown. */
  restoreView() {
    setView(this.#loadedView);
  }

  async #load(pinned, jumpTo = null) {
    const view = currentView();
    const listing = await this.task.listing({ ...view, at_s: jumpTo });
    await this.queue.load(listing, pinned, !BY_PROBABILITY.includes(view.order));
    this.#loadedView = view;
    showScreen(this.task.screen, this.continuous.isOpen);
    this.fit();
    this.task.arrive?.();
  }

  /** Back to the tiles, with what was changed meanwhile. */
  async leaveContinuous() {
    const { continuous } = this;
    if (!continuous.isOpen) return;
    const isMinute = Boolean(continuous.minute);
    continuous.close();
    if (!continuous.editor.hasChanges) return;
    continuous.editor.hasChanges = false;
    await this.verdicts.settled();
    this.#forgetDetections();
    if (this.task === LIST || isMinute) return;
    await this.task.enter();
    await this.look();
  }

  /** After moving on by itself: note when the new pictures are up, as no earlier key was meant for them. */
  async settle() {
    this.isLarge = false;
    await this.render();
    await this.drawn();
    this.settledAt = performance.now();
  }

  /** Resolves when each picture on the screen is there, or has failed. */
  drawn() {
    return this.continuous.isOpen ? this.continuous.loaded() : tiles.tilesDrawn();
  }

  /** If the run has changed outside this tab, resolves with an action that shows how. */
  async news({ has_news, last_action, outside_changes }) {
    const isChanged = has_news || outside_changes !== (this.#known.outside_changes ?? outside_changes);
    const [shown, page] = [this.rows, this.#shown.page];
    const fresh = isChanged && shown.size ? await fetchRows(...shown.keys()) : new Map();
    const learn = () => {
      this.verdicts.seenUpTo = Math.max(this.verdicts.seenUpTo, last_action);
      this.#known.outside_changes = outside_changes;
    };
    if (!isChanged) return learn();
    return async () => {
      if (this.rows !== shown || this.#shown.page !== page) return; // The next poll asks again.
      const isRedrawn = [...fresh.values()].some((row) => tiles.differs(row, shown.get(row.id)));
      for (const row of fresh.values()) Object.assign(shown.get(row.id), row);
      this.queue.forgetRows();
      if (has_news) forgetPictures();
      if (isRedrawn) this.redraw();
      if (fresh.size < shown.size) tell("end", "Some of these detections are no longer in the run. Reload the page.");
      if (this.continuous.isOpen) await this.continuous.reload();
      await this.task.takeNews?.(has_news);
      learn();
    };
  }

  /** If the server has learned more, resolves with an action that reorders what is still to come. */
  async newRanking({ call_type, learning, has_probabilities }) {
    const [before, view, address] = [{ ...this.#known }, currentView(), location.hash];
    const isTurned = has_probabilities !== before.has_probabilities;
    if (call_type !== view.call_type || learning.rankings === before.rankings) return null;
    const isByProbability = BY_PROBABILITY.includes(view.order);
    if (!has_probabilities && isByProbability) view.order = "score";
    else if (has_probabilities && isTurned && view.order === "score") view.order = "likeliest";
    const isReordered = this.task === LIST && (isByProbability || BY_PROBABILITY.includes(view.order));
    const ranking = isReordered ? await get("queue", view) : null;
    return () => {
      if (location.hash !== address) return;
      this.#noteRanking({ learning, has_probabilities });
      this.#loadedView.order = view.order;
      setView({ order: view.order });
      if (ranking) this.queue.reorderUnseen(ranking);
      else this.queue.forgetRows();
      if (ranking) this.#prefetch(this.#shown.page);
      if (isTurned) this.redraw();
      this.task.lookAhead?.().catch(() => {});
    };
  }

  async #takeStatus() {
    const status = await get("status", chosenCallType());
    showStatus(status);
    this.labels.take(status);
    this.#noteRanking(status);
    return status;
  }

  #noteRanking({ learning, has_probabilities }) {
    Object.assign(this.#known, { rankings: learning.rankings, has_probabilities });
  }

  fit() {
    if (this.continuous.isOpen) return; // The grid is hidden, and has no size.
    const { columns, rows } = tiles.fitGrid();
    [this.columns, this.queue.pageSize] = [columns, columns * rows];
    this.queue.moveTo(this.queue.cursor);
  }

  redraw() {
    this.#shown.page = this.#shown.large = null;
  }

  #forgetDetections() {
    forgetPictures();
    this.queue.forgetRows();
    this.redraw();
  }

  /** Give the cursor's detection a verdict, if it had been seen when the key was struck. */
  async judge(verdict, query = {}) {
    const row = this.currentRow;
    if (!row || !tiles.wasSeen(row.id, this.verdicts.gesture.at)) return;
    if (await this.#give([row], verdict, query)) return;
    if (this.queue.cursor === this.queue.ids.length - 1) this.#announceEnd();
    this.queue.moveTo(this.queue.cursor + 1);
  }

  /** Clear its verdict. A reviewer's own box goes too. */
  async clear() {
    const row = this.currentRow;
    if (!row?.origin) return row && this.verdicts.of(row) && this.#give([row], "");
    await this.verdicts.decide("continuous/withdraw", { ...chosenCallType(), id: row.id }).catch((error) => {
      throw new NotSaved("Removing this box", error);
    });
    this.#forgetDetections();
    await this.task.afterVerdicts?.();
  }

  async judgeRest(verdict) {
    const { at } = this.verdicts.gesture;
    if (this.isLarge || !tiles.wasComplete(at)) return; // The rest of the page is out of sight.
    const rest = tiles.rowsSeen(at).filter((row) => !this.verdicts.of(row));
    if (rest.length && (await this.#give(rest, verdict))) return;
    if (!this.queue.turn(1) && this.rows.size) this.#announceEnd();
  }

  /** Resolves with whether the task has moved on by itself. */
  async #give(rows, verdict, query = {}) {
    const ids = rows.map((row) => row.id);
    this.verdicts.give(ids, verdict, { ...query, ...periodUnderReview() });
    return this.task.afterVerdicts?.();
  }

  async #explain(label, means) {
    await this.verdicts.decide("verdicts", { label, means, since: this.verdicts.seenUpTo }, {}).catch((error) => {
      throw new NotSaved("The label's meaning", error);
    });
    await this.relabel();
  }

  /** A label can confirm or rule out a call in any period. */
  async relabel() {
    await this.labels.refresh();
    await this.task.takeNews?.(true);
  }

  /** Undo or redo, and show where that was. */
  async reverse(step) {
    const { call_type, ids, period, kind } = await this.undo.go(step);
    const { continuous } = this;
    notify("end");
    notify("two names");
    this.#forgetDetections();
    await this.labels.refresh();
    const isOwnType = call_type === chosenCallType().call_type;
    if (!isOwnType && !continuous.isOpen && allCallTypes().includes(call_type)) await this.changeCallType(call_type);
    if (kind === "none here" || kind === "reopen") await this.leaveContinuous();
    if (this.task !== LIST && (!continuous.minute || !continuous.isOpen || kind === "minute")) {
      await this.task.enter();
      await this.look(this.task.screen === "periods" && call_type === chosenCallType().call_type ? { period } : {});
    }
    if (continuous.isOpen) return kind === "minute" || continuous.editor.showChange(ids[0]);
    const rows = ids.length ? await fetchRows(...ids) : new Map();
    const own = ids.filter((id) => rows.get(id)?.call_type === chosenCallType().call_type);
    this.queue.bringIntoSight(this.task === LIST ? own : own.filter((id) => this.queue.ids.includes(id)));
  }

  /** To the detections whose verdicts were refused, as they stand now. */
  async #returnTo(ids) {
    const own = ids.filter((id) => this.queue.ids.includes(id));
    const { last_action } = await get("labels");
    const rows = own.length ? await fetchRows(...own) : new Map();
    if (!rows.size) return;
    this.#forgetDetections();
    this.queue.bringIntoSight(own.filter((id) => rows.has(id)));
    if (this.continuous.isOpen) await this.continuous.reload();
    await this.task.takeNews?.(true);
    await this.settle();
    this.verdicts.seenUpTo = last_action;
  }

  async play() {
    const context = this.isLarge ? preferences.context : 1;
    if (this.currentRow)
      await player.play(
        `detections/${this.currentRow.id}/sound`,
        { context, speed: preferences.speed },
        tiles.currentFrame(),
      );
  }

  /** Make the page show the present state. Pictures follow as they come. */
  async render() {
    showScreen(this.task.screen, this.continuous.isOpen);
    showSaving(this.verdicts, this.outage);
    if (this.continuous.isOpen) this.continuous.draw();
    if (this.continuous.isOpen && this.continuous.editor.hasChanges) await this.task.refresh?.();
    this.task.render();
    if (this.continuous.isOpen) return;
    this.fit();
    if (this.queue.pageIds().join() !== this.#shown.page) {
      byId("grid").ariaBusy = true;
      await this.#fetchPage();
      this.#showPage(this.queue.pageIds());
    }
    this.queue.markSeen();
    this.#showLarge();
    this.#showPosition();
    this.#mark();
    if (this.queue.currentId !== this.#shown.id) {
      player.stop();
      notify("end");
      if (preferences.autoplay && this.#shown.id) this.play().catch(() => {}); // The tile says why.
    }
    this.#shown.id = this.queue.currentId;
    this.#keepPlace();
  }

  /** If a new analysis has replaced the whole page, the list is made anew. */
  async #fetchPage() {
    this.rows = await this.queue.pageRows();
    if (!this.rows.size && this.queue.pageIds().length > 1) await this.#load([]);
    do this.rows = await this.queue.pageRows();
    while (this.queue.dropGone(this.rows));
  }

  #keepPlace() {
    const [ids, id, continuous] = [this.queue.pageIds(), this.queue.currentId, this.continuous.place()];
    forThisTab.set(this.#placeKey, { view: location.hash, ids, id, continuous });
  }

  /** Ask how the run stands. Returns that, or null if the server does not answer. */
  async refresh() {
    const { seenUpTo: since, tab } = this.verdicts;
    try {
      const status = await get("status", { ...chosenCallType(), since, tab });
      showStatus(status);
      this.labels.take(status);
      if (this.outage) this.#known.outside_changes = -1; // An answer may have been lost meanwhile.
      this.outage = "";
      if (this.task === LIST) await this.timeline.refresh(JSON.stringify([status.counts, status.learning.rankings]));
      return status;
    } catch (error) {
      this.outage = error.message;
      return null;
    } finally {
      this.#mark();
    }
  }

  #announceEnd() {
    const more = this.queue.total > this.queue.skipped + this.queue.ids.length;
    tell(
      "end",
      more ? "That is as many as one list holds. Filter, or reload, for the rest." : "That was the last in this list.",
    );
  }

  async #showPage(ids) {
    const page = ids.join();
    this.#shown.page = page;
    await tiles.showTiles(ids, this.rows);
    if (page !== this.queue.pageIds().join()) return;
    byId("grid").ariaBusy = false;
    if (this.timeline.isStale) this.refresh(); // Only now: the pictures come first.
    await this.task.shown?.(() => page === this.#shown.page).catch(() => {});
    if (this.task.screen !== "periods") await this.#prefetch(page);
  }

  async #prefetch(page) {
    for (const later of PAGES_AHEAD) this.queue.pageRows(later).catch(() => {});
    await prefetchTiles(
      PAGES_AHEAD.flatMap((later) => this.queue.pageIds(later)),
      () => page === this.#shown.page,
    );
  }

  #showLarge() {
    const row = this.isLarge ? this.currentRow : null;
    const shown = `${row?.id} ${preferences.context}`;
    if (shown === this.#shown.large) return;
    this.#shown.large = shown;
    tiles.showLarge(row);
    const nextId = this.queue.ids[this.queue.cursor + 1];
    if (row && nextId) largePicture(nextId, preferences.context).catch(() => {});
  }

  #showPosition() {
    const { first, skipped, total } = this.queue;
    const [count, row, view] = [this.queue.pageIds().length, this.currentRow, currentView()];
    const range = `${grouped(skipped + first + 1)}–${grouped(skipped + first + count)}`;
    byId("position").textContent = count ? `${range} of ${grouped(total)}` : "none";
    byId("empty").hidden = count > 0;
    byId("details").textContent = byId("details").title = row ? tiles.describe(row) : "";
    byId("speed").options[0].text = row ? `auto (×${row.speed})` : "auto";
    const period = view.from_s && view.to_s ? [Number(view.from_s), Number(view.to_s)] : null;
    byId("period").hidden = !period;
    byId("period").textContent = period && `${period.map((place) => this.timeline.nameOf(place)).join(" – ")} ✕`;
    this.timeline.mark({ places: [...this.rows.values()].map((each) => each.place_s), current: row?.place_s, period });
  }

  #mark() {
    tiles.markTiles(this.verdicts, this.queue.currentId);
    if (this.continuous?.isOpen) this.continuous.redraw();
    showSaving(this.verdicts, this.outage);
  }
}

function firstView({ has_probabilities, counts }) {
  return {
    order: has_probabilities ? "likeliest" : "score",
    verdict: new Map(counts).get("unreviewed") ? "unreviewed" : "",
  };
}
