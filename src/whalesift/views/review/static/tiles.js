// The grid of detections, and the larger view of one.

import { localStamp, zoneName } from "./clock.js";
import { byId, commandButton, elapsed, element, Refusal } from "./dom.js";
import { largePicture, spectrogram, tilePictures } from "./pictures.js";
import { preferences } from "./storage.js";
import { kindOf } from "./verdicts.js";
import { isBlind } from "./view.js";

const TILE_SHAPE = 0.72; // Height over width.
const MARKS = { accepted: "✓ ", rejected: "✕ ", unsure: "? ", labelled: "", unreviewed: "" };
const [grid, large] = [byId("grid"), byId("large")];

/** @type {(...parents: Element[]) => any[]} */
const tilesIn = (...parents) => parents.flatMap((parent) => [...parent.querySelectorAll(".tile")]);

/** The columns and rows of a page that needs no scrolling, with tiles at a `scale`, and in whole `groups` to a row. */
export function gridShape(scale = 1, groups = 1) {
  const { clientWidth: width, clientHeight: height } = grid.closest("main"); // With the messages' room, so that none turns the page.
  const columns = groups * Math.max(Math.round(width / (scale * preferences.tileWidth * groups)), 1);
  return { columns, rows: Math.max(Math.round((height * columns) / (TILE_SHAPE * width)), 1) };
}

export function divideGrid({ columns, rows }) {
  grid.style.gridTemplate = `repeat(${rows}, minmax(0, 1fr)) / repeat(${columns}, minmax(0, 1fr))`;
}

/** Resolves when every picture is drawn. A task may put the tiles in `rows` of periods, and add a note to each. */
export async function showTiles(ids, rowsById, task) {
  const tiles = tilePictures(ids).map((picture, index) => {
    const id = ids[index];
    return tileOf(id, rowsById.get(id), picture, brief, task.noteOn?.(id));
  });
  grid.replaceChildren(...(task.rows?.map((row) => periodRow(row, tiles)) ?? tiles));
  await Promise.all(tiles.map((tile) => tile.frame.drawn));
}

function periodRow({ period, ids, cells, name, title }, tiles) {
  const own = tiles.filter((tile) => ids.includes(tile.detectionId));
  const blank = element("div", "blank", element("div", "caption"), element("p", "", "nothing detected"));
  const made = element("div", "period", ...(own.length ? own : [blank]));
  made
    .querySelector(".caption")
    .prepend(Object.assign(element("button", "", name), { title, period: period.index, tabIndex: -1 }));
  if (period.noise_mark) made.firstElementChild.append(element("span", "noise", period.noise_mark));
  Object.assign(made.style, {
    gridColumn: `span ${cells}`,
    gridTemplateColumns: `24px repeat(${cells}, minmax(0, 1fr))`,
  });
  Object.assign(made.dataset, { period: period.index, state: period.state });
  return made;
}

/** Bring the state of each row up to date. `periods` is a map by index. */
export function markRows(periods) {
  for (const row of grid.querySelectorAll(".period")) {
    row.dataset.state = periods.get(Number(row.dataset.period))?.state ?? "unrecorded";
  }
}

/** The id of the nearest tile above (-1) or below (1) the cursor's. */
export function tileBeyond(direction) {
  const from = grid.querySelector('[aria-selected="true"]')?.getBoundingClientRect();
  const distance = ({ left, top }) => Math.abs(left - from.left) + 10 * Math.abs(top - from.top);
  const places = from ? tilesIn(grid).map((tile) => [tile.detectionId, tile.getBoundingClientRect()]) : [];
  const beyond = places.filter(([, { top }]) => direction * (top - from.top) > 1);
  return beyond.sort(([, a], [, b]) => distance(a) - distance(b))[0]?.[0];
}

/** Resolves when each picture is there, or has failed. */
export const tilesDrawn = () => Promise.all(tilesIn(grid, large).map((tile) => tile.frame.drawn));

/** The rows in the grid whose pictures had been on the screen by that time. */
export const rowsSeen = (at = performance.now()) =>
  tilesIn(grid)
    .filter((tile) => tile.picture.shownAt <= at)
    .map((tile) => tile.row);

/** Whether at that time the grid waited for no picture. */
export const wasComplete = (at) => tilesIn(grid).every((tile) => tile.picture.shownAt <= at || hasFault(tile));

/** Whether this detection had been seen by that time. If its picture has failed, it never will be. */
export function wasSeen(id, at) {
  const own = tilesIn(grid, large).filter((tile) => tile.detectionId === id);
  if (own.some((tile) => tile.picture.shownAt <= at)) return true;
  if (own.some(hasFault)) throw new Refusal("This cannot be judged, as its picture could not be shown.");
  return false;
}

const hasFault = (tile) => tile.querySelector(".fault") !== null;

/** The grid's pictures are not seen while the larger view or the spectrogram covers them. */
function noteShown() {
  for (const tile of grid.offsetParent ? tilesIn(large.hidden ? grid : large) : []) {
    if (tile.querySelector("canvas")) tile.picture.shownAt ??= performance.now();
  }
}

/** Show this row in the larger view, or with none close that. */
export function showLarge(row) {
  large.hidden = !row;
  if (!row) return large.replaceChildren();
  const tile = tileOf(row.id, row, largePicture(row.id, preferences.context), describe);
  tile
    .querySelector(".tools")
    .replaceChildren(
      commandButton("zoomOut", "More context", element("kbd", "", "−"), " More context"),
      commandButton("zoomIn", "Less context", element("kbd", "", "+"), " Less"),
      commandButton("larger", "Back to the grid", element("kbd", "", "Esc"), " Grid"),
    );
  large.replaceChildren(tile);
}

/** Bring each tile's verdict and the cursor up to date. */
export function markTiles(verdicts, currentId, task) {
  noteShown();
  for (const tile of tilesIn(grid, large)) {
    const isDisputed = task?.isSettled?.(tile.detectionId) === false && !verdicts.isUnsaved(tile.detectionId);
    const verdict = tile.row && !isDisputed ? verdicts.of(tile.row) : "";
    const state = verdicts.isUnsaved(tile.detectionId) ? (verdicts.problem ? "failed" : "saving") : "saved";
    tile.className = `tile ${kindOf(verdict)}`;
    tile.ariaSelected = tile.detectionId === currentId;
    Object.assign(tile.dataset, { verdict, state });
    tile.badge.textContent = state === "failed" ? `NOT SAVED: ${verdict || "undo"}` : MARKS[kindOf(verdict)] + verdict;
  }
}

/** Whether a tile of one row would look otherwise than a tile of the other, but for its verdict. */
export const differs = (a, b) => ["file", "start_s", "end_s", "low_hz", "high_hz"].some((name) => a[name] !== b[name]);

/** The picture on which the cursor's detection is seen. */
export function currentFrame() {
  return (large.hidden ? grid : large).querySelector('[aria-selected="true"]')?.frame;
}

function tileOf(id, row, picture, caption, note = isInBatch() && rival(row) ? `${row.sounds_like}?` : rival(row)) {
  const [frame, badge] = [spectrogram(picture), element("span", "badge")];
  const tools = element(
    "span",
    "tools",
    commandButton("accept", "Accept this", "✓"),
    commandButton("reject", "Reject this", "✕"),
    commandButton("unsure", "Unsure of this", "?"),
    commandButton("play", "Play this", "▶"),
    commandButton("continuous", "See this in the continuous spectrogram", "↔"),
  );
  for (const button of tools.children) button.tabIndex = -1;
  const captions = row ? [element("span", "", caption(row)), element("b", "", rank(row))] : [];
  const tile = element("div", "tile", element("div", "caption", ...captions), frame, badge, tools);
  if (note) tile.append(element("span", "rival", note));
  tile.dataset.id = id;
  tile.firstChild.title = row ? describe(row) : "";
  frame.drawn.then(noteShown);
  return Object.assign(tile, { role: "option", detectionId: id, row, picture, frame, badge });
}

/** A period's long-term spectrum stands among its detections, if it may show a chorus. */
export const isSpectrum = (row) => row?.id < 0;

const isInBatch = () => document.body.dataset.shows.includes("batch");
const clock = (row) => localStamp(Date.parse(row.start_utc) / 1000);
const figure = (value) => String(Math.abs(value) >= 100 ? Math.round(value) : Number(value.toPrecision(3)));

function rank(row) {
  if (isBlind()) return "";
  if (isSpectrum(row)) return row.chorus_db === null ? "" : `${row.chorus_db.toFixed(1)} dB`;
  if (row.score === null) return row.origin ? "drawn" : "";
  return row.probability === null ? figure(row.score) : `p ${row.probability.toFixed(2)}`;
}

const rival = (row) => (row?.sounds_like && !isBlind() ? `sounds like ${row.sounds_like}` : "");

function brief(row) {
  if (isSpectrum(row))
    return document.body.dataset.screen === "periods" ? "chorus?" : `${clock(row).slice(0, 10)} chorus?`;
  const isDayKnown = document.body.dataset.screen === "periods";
  const when = row.start_utc
    ? clock(row).slice(isDayKnown ? 11 : 0, isInBatch() ? 16 : 19)
    : `${elapsed(row.start_s, 1)} ${row.file.split("/").at(-1)}`;
  return row.channel > 1 ? `ch ${row.channel} · ${when}` : when;
}

export function describe(row) {
  if (isSpectrum(row))
    return `${row.call_type} · The long-term spectrum. A chorus is a steady stripe within the box. Accept it to confirm the call.`;
  const isFound = row.score !== null;
  return [
    row.call_type,
    row.origin,
    `${row.file} at ${elapsed(row.start_s, 1)}`,
    row.channel > 1 && `channel ${row.channel}`,
    row.start_utc && `${clock(row)} ${zoneName}`,
    `${figure(row.end_s - row.start_s)} s`,
    `${figure(row.low_hz)}–${figure(row.high_hz)} Hz`,
    isFound && `SNR ${row.snr_db.toFixed(1)} dB`,
    isFound && !isBlind() && `score ${figure(row.score)}`,
    row.probability !== null && !isBlind() && `probability ${row.probability.toFixed(3)}`,
    rival(row),
  ]
    .filter(Boolean)
    .join(" · ");
}
