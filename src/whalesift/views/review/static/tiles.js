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

/** Divide the grid so that a page needs no scrolling. Returns its columns and rows. */
export function fitGrid() {
  const columns = Math.max(Math.round(grid.clientWidth / preferences.tileWidth), 1);
  const height = grid.closest("main").clientHeight; // With the messages' room, so that none turns the page.
  const rows = Math.max(Math.round((height * columns) / (TILE_SHAPE * grid.clientWidth)), 1);
  grid.style.gridTemplate = `repeat(${rows}, minmax(0, 1fr)) / repeat(${columns}, minmax(0, 1fr))`;
  return { columns, rows };
}

/** Resolves when every picture is drawn. */
export async function showTiles(ids, rows) {
  const tiles = tilePictures(ids).map((picture, index) => tileOf(ids[index], rows.get(ids[index]), picture, brief));
  grid.replaceChildren(...tiles);
  await Promise.all(tiles.map((tile) => tile.frame.drawn));
}

/** Resolves when each picture is there, or has failed. */
export const tilesDrawn = () => Promise.all([...grid.children, ...large.children].map((tile) => tile.frame.drawn));

/** The rows in the grid whose pictures had been on the screen by that time. */
export const rowsSeen = (at = performance.now()) =>
  [...grid.children].filter((tile) => tile.picture.shownAt <= at).map((tile) => tile.row);

/** Whether at that time the grid waited for no picture. */
export const wasComplete = (at) => [...grid.children].every((tile) => tile.picture.shownAt <= at || hasFault(tile));

/** Whether this detection had been seen by that time. If its picture has failed, it never will be. */
export function wasSeen(id, at) {
  const own = [...grid.children, ...large.children].filter((tile) => tile.detectionId === id);
  if (own.some((tile) => tile.picture.shownAt <= at)) return true;
  if (own.some(hasFault)) throw new Refusal("This cannot be judged, as its picture could not be shown.");
  return false;
}

const hasFault = (tile) => tile.querySelector(".fault") !== null;

/** The grid's pictures are not seen while the larger view or the spectrogram covers them. */
function noteShown() {
  for (const tile of grid.offsetParent ? (large.hidden ? grid : large).children : []) {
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
export function markTiles(verdicts, currentId) {
  noteShown();
  for (const tile of [...grid.children, ...large.children]) {
    const verdict = tile.row ? verdicts.of(tile.row) : "";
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

function tileOf(id, row, picture, caption) {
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
  if (rival(row)) tile.append(element("span", "rival", rival(row)));
  tile.dataset.id = id;
  tile.firstChild.title = row ? describe(row) : "";
  frame.drawn.then(noteShown);
  return Object.assign(tile, { role: "option", detectionId: id, row, picture, frame, badge });
}

const clock = (row) => localStamp(Date.parse(row.start_utc) / 1000);
const figure = (value) => String(Math.abs(value) >= 100 ? Math.round(value) : Number(value.toPrecision(3)));

function rank(row) {
  if (isBlind()) return "";
  if (row.score === null) return row.origin ? "drawn" : "";
  return row.probability === null ? figure(row.score) : `p ${row.probability.toFixed(2)}`;
}

const rival = (row) => (row?.sounds_like && !isBlind() ? `sounds like ${row.sounds_like}` : "");

function brief(row) {
  const isDayKnown = document.body.dataset.screen === "periods";
  const when = row.start_utc
    ? clock(row).slice(isDayKnown ? 11 : 0)
    : `${elapsed(row.start_s, 1)} ${row.file.split("/").at(-1)}`;
  return row.channel > 1 ? `ch ${row.channel} · ${when}` : when;
}

export function describe(row) {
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
