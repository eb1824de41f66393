// The state of the page: which detections it shows, and how.

import { byId, counted, dismissButton, grouped, notify } from "./dom.js";
import { Follower } from "./following.js";
import { explainLabel } from "./judging.js";
import { Labels } from "./labels.js";
import { forgetPictures, largePicture, prefetchTiles } from "./pictures.js";
import * as player from "./player.js";
import { Queue } from "./queue.js";
import { get } from "./server.js";
import { showSaving, warnOfTwoNames } from "./status.js";
import { forThisTab, preferences } from "./storage.js";
import * as tiles from "./tiles.js";
import { Timeline } from "./timeline.js";
import { Undo } from "./undo.js";
import { Verdicts } from "./verdicts.js";
import { BY_PROBABILITY, currentView, setView, showScreen, viewInAddress } from "./view.js";

const PAGES_AHEAD = [1, 2];

/**
 * A task says which detections to show and what follows a verdict. This is the plainest: all that
 * pass the filter. The others are Presence, LongTerm, SpotCheck and Disputes, which also have optional methods.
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
  follower = new Follower(this);
  #shown = { page: null, large: null, id: null };
  #loadedView = {}; // What the queue holds.
  #placeKey;

  constructor(about, { act, onGesture, onJump, onPeriod }) {
    this.#placeKey = `place ${about.key}`;
    this.timeline = new Timeline(about.timeless_s, { onJump, onPeriod });
    this.labels = new Labels((label, means) => onGesture(() => explainLabel(this, label, means)));
    this.verdicts = new Verdicts(about, {
      onChange: () => this.mark(),
      onSaved: warnOfTwoNames,
      onRefusal: (ids, reason) => {
        const text = `${counted(this.verdicts.refused.size, "verdict")} NOT saved. ${reason}`;
        notify("refused", text, { buttons: [dismissButton("refused")] });
        act(() => this.follower.returnTo(ids));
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

  get isList() {
    return this.task === LIST;
  }

  /** Go on where this tab was, or else with the best of what is unreviewed. */
  async begin(about) {
    const now = (await this.verdicts.resume()) ? await get("labels") : about;
    this.undo.loadedAt = this.verdicts.seenUpTo = this.verdicts.gesture.since = now.last_action;
    this.labels.take(now);
    const inAddress = viewInAddress();
    setView(inAddress ?? { mode: about.by ?? "list" });
    this.#showScreen();
    // The other tasks' first pictures need not wait for the counts.
    const status = this.isList && (await this.follower.takeStatus());
    if (status && !inAddress) setView(firstView(status));
    const place = forThisTab.get(this.#placeKey, {});
    const isSameView = place.view === location.hash;
    await (inAddress || !this.task.resume ? this.task.enter?.() : this.task.resume());
    await this.#load(isSameView && this.isList ? place.ids : []);
    if (isSameView && this.queue.ids.includes(place.id)) this.queue.moveTo(this.queue.ids.indexOf(place.id));
    this.continuous.onMove = () => this.#keepPlace();
    if (isSameView && place.continuous) await this.continuous.returnTo(place.continuous);
  }

  async changeMode(mode) {
    await this.leaveContinuous();
    const place = this.task.opening?.();
    setView({ mode, period: "", batch: "" });
    notify("doubt");
    await this.verdicts.settled();
    await this.task.enter?.(place);
    await this.look(this.isList ? firstView(await this.follower.takeStatus()) : {});
  }

  /** Start on this call type. The last one's limits go. */
  async changeCallType(name) {
    const isSameAudio = this.continuous.isOpen && !this.continuous.minute;
    setView({ call_type: name, period: isSameAudio ? undefined : "" });
    await this.verdicts.settled();
    const status = this.isList && (await this.follower.takeStatus());
    await (this.task.enterCallType ?? this.task.enter)?.call(this.task);
    if (isSameAudio) await this.continuous.retune();
    await this.look({
      ...(status ? firstView(status) : {}),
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
    if (document.body.dataset.screen !== this.task.screen) this.#showScreen(); // A batch is made to fit.
    const listing = await this.task.listing({ ...view, at_s: jumpTo });
    await this.queue.load(listing, pinned, !BY_PROBABILITY.includes(view.order));
    this.task.arrive?.();
    this.#loadedView = currentView();
    this.#showScreen();
    this.fit();
  }

  #showScreen() {
    const { screen, batch, layer = "tiles" } = this.task;
    showScreen(screen, this.continuous.isOpen ? "continuous" : layer, ...(batch ? ["batch", batch.kind] : ["single"]));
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
    this.forgetDetections();
    if (this.isList || isMinute) return;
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

  /** The probabilities have changed. A `ranking` in this order replaces what is still to come. */
  reorder(order, ranking) {
    this.#loadedView.order = order;
    setView({ order });
    if (!ranking) return this.queue.forgetRows();
    this.queue.reorderUnseen(ranking);
    this.#prefetch(this.#shown.page);
  }

  fit() {
    if (this.continuous.isOpen) return; // The grid is hidden, and has no size.
    const shape = this.task.batch?.shape ?? tiles.gridShape();
    tiles.divideGrid(shape);
    [this.columns, this.queue.pageSize] = [shape.columns, shape.columns * shape.rows];
    if (this.task.batch) this.queue.first = 0;
    this.queue.moveTo(this.queue.cursor);
  }

  redraw() {
    this.#shown.page = this.#shown.large = null;
  }

  forgetDetections() {
    forgetPictures();
    this.queue.forgetRows();
    this.redraw();
  }

  async play() {
    const context = this.isLarge ? preferences.context : 1;
    if (this.currentRow && !tiles.isSpectrum(this.currentRow))
      await player.play(
        `detections/${this.currentRow.id}/sound`,
        { context, speed: preferences.speed },
        tiles.currentFrame(),
      );
  }

  /** Make the page show the present state. Pictures follow as they come. */
  async render() {
    this.#showScreen();
    showSaving(this.verdicts, this.follower.outage);
    if (this.continuous.isOpen) this.continuous.draw();
    if (this.continuous.isOpen && this.continuous.editor.hasChanges) await this.task.refresh?.();
    await this.task.render();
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
    this.mark();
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

  async #showPage(ids) {
    const page = ids.join();
    this.#shown.page = page;
    await tiles.showTiles(ids, this.rows, this.task);
    if (page !== this.queue.pageIds().join()) return;
    byId("grid").ariaBusy = false;
    if (this.timeline.isStale) this.follower.refresh(); // Only now: the pictures come first.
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
    byId("speed").options[0].text = row?.speed ? `auto (×${row.speed})` : "auto";
    const period = view.from_s && view.to_s ? [Number(view.from_s), Number(view.to_s)] : null;
    byId("period").hidden = !period;
    byId("period").textContent = period && `${period.map((place) => this.timeline.nameOf(place)).join(" – ")} ✕`;
    this.timeline.mark({ places: [...this.rows.values()].map((each) => each.place_s), current: row?.place_s, period });
  }

  /** Show the verdicts, and whether they are saved. */
  mark() {
    tiles.markTiles(this.verdicts, this.queue.currentId, this.task);
    if (this.continuous?.isOpen) this.continuous.redraw();
    showSaving(this.verdicts, this.follower.outage);
  }
}

function firstView({ has_probabilities, counts }) {
  return {
    order: has_probabilities ? "likeliest" : "score",
    verdict: new Map(counts).get("unreviewed") ? "unreviewed" : "",
  };
}
