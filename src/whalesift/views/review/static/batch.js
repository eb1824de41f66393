// Many days or hours on one screen, each with its best few detections.

import { get } from "./server.js";
import { gridShape } from "./tiles.js";

const PHASES = ["likely", "single", "unlikely"];
const FEWEST_PERIODS = 5; // Fewer are as soon seen in full.
const LONGEST_ROW = 8;
const TILE_SCALES = { likely: 0.7, unlikely: 0.62 };

/** The kinds of period in this calendar that come in batches. */
export function batchKinds({ periods, row_length }) {
  const countOf = (kind) => [...periods.values()].filter((period) => period.likelihood === kind).length;
  const kinds = row_length <= LONGEST_ROW ? ["likely", "unlikely"] : ["unlikely"];
  return kinds.filter((kind) => countOf(kind) >= FEWEST_PERIODS);
}

/** When a period comes up. One that a batch has left undecided then comes on its own. */
export const phaseOf = (period, { kinds }) =>
  period.is_unreviewed && kinds.includes(period.likelihood) ? period.likelihood : "single";

/** The open period that comes up after this `phase` and `index`, going round; but none of those `passed`. */
export function nextOpen(calendar, after = null, passed = []) {
  const placeOf = ({ phase, index }) => PHASES.indexOf(phase) * 1e8 + index;
  const open = [...calendar.periods.values()]
    .filter(({ state, index }) => state === "open" && !passed.includes(index))
    .map((period) => ({ index: period.index, phase: phaseOf(period, calendar) }))
    .sort((a, b) => placeOf(a) - placeOf(b));
  const next = open.find((each) => after && placeOf(each) > placeOf(after)) ?? open[0];
  return next && { period: next.index, batch: next.phase === "single" ? "" : "yes" };
}

export class Batch {
  /** Each has its `period`, the `ids` of its tiles, and the `cells` of the grid that it takes. */
  rows = [];

  constructor(callType, kind, shape) {
    this.callType = callType;
    this.kind = kind;
    this.shape = shape;
  }

  /** As many as fit, from this one on, of those that come up with it. `query` says whose they are. */
  static async from(first, calendar, query) {
    const kind = phaseOf(first, calendar);
    const rowLength = kind === "likely" ? calendar.row_length : 1;
    const batch = new Batch(query.call_type, kind, gridShape(TILE_SCALES[kind], Math.max(rowLength, 2)));
    const { columns, rows } = batch.shape;
    const periods = [...calendar.periods.values()]
      .filter((each) => each.index >= first.index && each.state === "open" && phaseOf(each, calendar) === kind)
      .slice(0, (columns * rows) / rowLength);
    let used = 0;
    for (const row of await get("period/rows", { ...query, periods: periods.map(({ index }) => index).join() })) {
      const cells = Math.max(row.ids.length, rowLength);
      used += cells + ((used % columns) + cells > columns ? columns - (used % columns) : 0);
      if (used > columns * rows) break;
      batch.rows.push({ ...row, cells });
    }
    return batch;
  }

  get ids() {
    return this.rows.flatMap((row) => row.ids);
  }

  get indices() {
    return this.rows.map((row) => row.period.index);
  }

  rowWith(id) {
    return this.rows.find((row) => row.ids.includes(id));
  }
}
