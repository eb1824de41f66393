// How every day or hour of each call type stands, as far as this tab knows.

import { batchKinds } from "./batch.js";
import { STATE_WORDS } from "./calendar.js";
import { get } from "./server.js";
import { currentView } from "./view.js";

const NO_PERIODS = { min_calls: 1, periods: new Map(), kinds: [] };

export class Calendars {
  /** By call type: as the server gives it, with the `periods` by index, and the `kinds` that come in batches. */
  loaded = new Map();
  /** The indices that have still to be drawn again. */
  changed = new Set();
  #by;

  constructor(by) {
    this.#by = by;
  }

  /** That of the call type on the page. */
  get current() {
    return this.loaded.get(currentView().call_type) ?? NO_PERIODS;
  }

  async of(name) {
    if (!this.loaded.has(name)) {
      const calendar = await this.#fetch(name);
      calendar.periods = new Map(calendar.periods.map((each) => [each.index, each]));
      // Another request may have been answered meanwhile, and its calendar changed since.
      if (!this.loaded.has(name)) this.loaded.set(name, { ...calendar, kinds: batchKinds(calendar) });
    }
    return this.loaded.get(name);
  }

  /** Take in what the server has said of one period. */
  note(news, { periods } = this.current) {
    const period = { ...periods.get(news.index), ...news };
    if (!(period.state in STATE_WORDS)) periods.delete(period.index);
    else if (periods !== NO_PERIODS.periods) periods.set(period.index, period);
    this.changed.add(period.index);
  }

  /** After the model has changed. The states stay, as decisions may be made while this is on its way. */
  async renewFirstAnswer() {
    const [calendar, name] = [this.current, currentView().call_type];
    if (calendar === NO_PERIODS) return;
    for (const { index, probability, likelihood, likely_detections } of (await this.#fetch(name)).periods) {
      if (calendar.periods.has(index)) this.note({ index, probability, likelihood, likely_detections }, calendar);
    }
    calendar.kinds = batchKinds(calendar);
  }

  #fetch(name) {
    return get("calendar", { call_type: name, by: this.#by, tenths: currentView().tenths });
  }
}
