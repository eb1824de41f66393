// The detections that pass the filter, in order, with the page that is shown and the cursor on it.

import { get, remembering } from "./server.js";

const PAGES_KEPT = 6;

export class Queue {
  ids = [];
  total = 0;
  skipped = 0;
  first = 0;
  cursor = 0;
  pageSize = 1;
  #seen = 0; // How many from the front have been on the screen.
  #rowsOf = remembering(PAGES_KEPT, fetchRows);

  /**
   * Take a new order. The pinned ids that still exist make the first page, unless the order `isSteady`
   * and holds them all: then what comes before them is what came before them last time.
   */
  async load({ ids, total, skipped, start }, pinnedBefore = [], isSteady = true) {
    const pinned = [...(await fetchRows(...pinnedBefore)).keys()];
    const [present, front] = [new Set(pinned.length ? ids : []), new Set(pinned)];
    const isInPlace = isSteady && pinned.every((id) => present.has(id));
    this.ids = isInPlace ? ids : [...pinned, ...ids.filter((id) => !front.has(id))];
    this.total = total + this.ids.length - ids.length;
    this.skipped = skipped;
    this.first = this.cursor = pinned.length ? this.ids.indexOf(pinned[0]) : start;
    this.#seen = 0;
    this.forgetRows();
  }

  /** Take a new order for what is still to come. The pages up to here keep their places. */
  reorderUnseen({ ids, total }) {
    this.markSeen();
    const kept = this.ids.slice(0, Math.max(this.#seen, this.first + this.pageSize));
    const isKept = new Set(kept);
    this.ids = [...kept, ...ids.filter((id) => !isKept.has(id))];
    this.total = total + this.ids.length - ids.length;
    this.forgetRows();
  }

  markSeen() {
    if (this.first <= this.#seen) this.#seen = Math.max(this.#seen, this.first + this.pageSize);
  }

  /** Put these on the page, if they are not in the list, and the cursor on the first. */
  bringIntoSight(ids) {
    const present = new Set(this.ids);
    const absent = ids.filter((id) => !present.has(id));
    this.ids.splice(this.first, 0, ...absent);
    this.total += absent.length;
    if (ids.length) this.moveTo(this.ids.indexOf(ids[0]));
  }

  /** Leave out the ids on the page that have no row. Returns whether there were any. */
  dropGone(rows) {
    const gone = new Set(this.pageIds().filter((id) => !rows.has(id)));
    if (!gone.size) return false;
    const cursor = this.cursor - this.ids.slice(this.first, this.cursor).filter((id) => gone.has(id)).length;
    this.ids = this.ids.filter((id) => !gone.has(id));
    this.total -= gone.size;
    this.moveTo(cursor);
    return true;
  }

  forgetRows() {
    this.#rowsOf = remembering(PAGES_KEPT, fetchRows);
  }

  get currentId() {
    return this.ids[this.cursor];
  }

  /** The ids on the page that is shown, or on one that many pages later. */
  pageIds(later = 0) {
    const first = this.first + later * this.pageSize;
    return this.ids.slice(first, first + this.pageSize);
  }

  /** The rows of those ids, by id. One that has left the run has none. */
  pageRows(later = 0) {
    return this.#rowsOf(...this.pageIds(later));
  }

  /** Put the cursor there, or at the nearest end, turning whole pages to follow it. */
  moveTo(index) {
    this.cursor = Math.max(Math.min(index, this.ids.length - 1), 0);
    const pages = Math.floor((this.cursor - this.first) / this.pageSize);
    this.first = Math.max(this.first + pages * this.pageSize, 0);
  }

  /** Returns whether there was such a page. */
  turn(pages) {
    const first = this.first + pages * this.pageSize;
    if (first >= this.ids.length || first <= -this.pageSize) return false;
    this.first = this.cursor = Math.max(first, 0);
    return true;
  }
}

export async function fetchRows(...ids) {
  if (!ids.length) return new Map();
  const askedAt = performance.now();
  const rows = await get("detections", { ids: ids.join() });
  return new Map(rows.map((row) => [row.id, { ...row, askedAt }]));
}
