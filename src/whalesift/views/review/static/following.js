// Following what changes outside this tab: others' decisions, a new analysis, and what the server learns.

import { tell } from "./dom.js";
import { forgetPictures } from "./pictures.js";
import { fetchRows } from "./queue.js";
import { get } from "./server.js";
import { showStatus } from "./status.js";
import { differs } from "./tiles.js";
import { BY_PROBABILITY, chosenCallType, currentView } from "./view.js";

export class Follower {
  /** Why the server cannot be reached, or "". */
  outage = "";
  #known = { rankings: 0, has_probabilities: false, outside_changes: null }; // What the page has taken in.
  #review;

  constructor(review) {
    this.#review = review;
  }

  /** How the run stands, for a list that is about to be made from it. */
  async takeStatus() {
    const status = await this.#showStatus();
    this.#noteRanking(status);
    return status;
  }

  /** Ask how the run stands. Returns that, or null if the server does not answer. */
  async refresh() {
    const review = this.#review;
    try {
      const status = await this.#showStatus({ since: review.verdicts.seenUpTo, tab: review.verdicts.tab });
      if (this.outage) this.#known.outside_changes = -1; // An answer may have been lost meanwhile.
      this.outage = "";
      if (review.isList) await review.timeline.refresh(JSON.stringify([status.counts, status.learning.rankings]));
      return status;
    } catch (error) {
      this.outage = error.message;
      return null;
    } finally {
      review.mark();
    }
  }

  /** If the run has changed outside this tab, resolves with an action that shows how. */
  async news({ has_news, last_action, outside_changes }) {
    const review = this.#review;
    const { verdicts, continuous, rows: shown } = review;
    const note = () => {
      verdicts.seenUpTo = Math.max(verdicts.seenUpTo, last_action);
      this.#known.outside_changes = outside_changes;
    };
    if (!has_news && outside_changes === this.#known.outside_changes) return note();
    const fresh = await fetchRows(...shown.keys());
    return async () => {
      if (review.rows !== shown) return; // The next poll asks again.
      const isRedrawn = [...fresh.values()].some((row) => differs(row, shown.get(row.id)));
      for (const row of fresh.values()) Object.assign(shown.get(row.id), row);
      review.queue.forgetRows();
      if (has_news) forgetPictures();
      if (isRedrawn) review.redraw();
      if (fresh.size < shown.size) tell("end", "Some of these detections are no longer in the run. Reload the page.");
      if (continuous.isOpen) await continuous.reload();
      await review.task.takeNews?.(has_news);
      note();
    };
  }

  /** If the server has learned more, resolves with an action that reorders what is still to come. */
  async newRanking({ call_type, learning, has_probabilities }) {
    const [review, view, address] = [this.#review, currentView(), location.hash];
    if (call_type !== view.call_type || learning.rankings === this.#known.rankings) return null;
    const isTurned = has_probabilities !== this.#known.has_probabilities;
    const wasByProbability = BY_PROBABILITY.includes(view.order);
    if (!has_probabilities && wasByProbability) view.order = "score";
    else if (has_probabilities && isTurned && view.order === "score") view.order = "likeliest";
    const isReordered = review.isList && (wasByProbability || BY_PROBABILITY.includes(view.order));
    const ranking = isReordered ? await get("queue", view) : null;
    return () => {
      if (location.hash !== address) return;
      this.#noteRanking({ learning, has_probabilities });
      review.reorder(view.order, ranking);
      if (isTurned) review.redraw();
      review.task.takeRanking?.().catch(() => {});
    };
  }

  /** Go back to the detections whose verdicts were refused, and show them as they stand now. */
  async returnTo(ids) {
    const review = this.#review;
    const { last_action } = await get("labels");
    const rows = await fetchRows(...ids.filter((id) => review.queue.ids.includes(id)));
    if (!rows.size) return;
    review.forgetDetections();
    review.queue.bringIntoSight(ids.filter((id) => rows.has(id)));
    if (review.continuous.isOpen) await review.continuous.reload();
    await review.task.takeNews?.(true);
    await review.settle();
    review.verdicts.seenUpTo = last_action;
  }

  async #showStatus(query = {}) {
    const status = await get("status", { ...chosenCallType(), ...query });
    this.#known.outside_changes ??= status.outside_changes;
    showStatus(status);
    this.#review.labels.take(status);
    return status;
  }

  #noteRanking({ learning, has_probabilities }) {
    Object.assign(this.#known, { rankings: learning.rankings, has_probabilities });
  }
}
