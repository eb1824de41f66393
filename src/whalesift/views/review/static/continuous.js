// The continuous spectrogram: where it is, what it has loaded, and how it moves and plays.
//
// Times are positions: seconds along all of the audio, laid end to end. The screen shows them
// on several lines, like text, so that calls keep the shapes that they have on tiles.

import { BoxEditor } from "./box-editor.js";
import { byId, notify, Refusal } from "./dom.js";
import * as player from "./player.js";
import { drawScreen } from "./screen.js";
import { get, remembering } from "./server.js";
import { preferences } from "./storage.js";
import { chosenCallType } from "./view.js";

const [SHORTEST_LINE_S, LONGEST_LINE_S, MOST_LINES] = [0.5, 200, 3];
const STRIPS_KEPT = 40;
const SEEN_POINTS = 12; // At which a stretch is tested for having been shown.
const MOMENT_S = 0.1; // Too short to play.
const [WHEEL_PX_PER_DOUBLING, WHEEL_PX_PER_LINE] = [300, 30];
const NOTHING = { boxes: [], files: [], at: 0, from: 0, to: 0, day: [0, 0], has_all_boxes: true };

const fetchStrip = remembering(STRIPS_KEPT, (query) => get("continuous/picture", JSON.parse(query)));
const clamped = (value, low, high) => Math.max(Math.min(value, high), low);

export class Continuous {
  isOpen = false;
  from = 0;
  lineSpan = 30;
  highHz = 0;
  contents = NOTHING;
  minute = null; // The start and end of a minute of the spot check.
  visit = 0; // Counts the openings, so that each draws its strips anew.
  onMove = () => {};
  #opening = {};
  #stripSpan = 15; // It follows the zoom only in whole steps, so that strips can be kept.
  #shown = []; // The latest strips on the screen, and when each came.
  #loading = null;
  #isDue = false;

  /** `act` runs an action in its turn. */
  constructor(verdicts, act) {
    this.editor = new BoxEditor(this, verdicts, act);
    byId("screen").addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    byId("scrubber").oninput = ({ target }) => this.moveTo(Number(target.value));
  }

  get lines() {
    return this.minute ? MOST_LINES : preferences.lines;
  }

  get span() {
    return this.lines * this.lineSpan;
  }

  get to() {
    return this.from + this.span;
  }

  get lowHz() {
    return this.#opening.low_hz;
  }

  get usualSpeed() {
    return this.#opening.speed;
  }

  /** What every request about this audio says. */
  get subject() {
    return { ...chosenCallType(), key: this.#opening.key, channel: this.#opening.channel };
  }

  /** At a detection's `id`, a `clock_s`, a position `from_s` on a `channel`, or the `turn` of a sampled minute. */
  async open(place) {
    const opening = await get("continuous", { ...chosenCallType(), ...place });
    const [length, isMinute] = [opening.to_s - opening.from_s, "turn" in place];
    [this.#opening, this.isOpen, this.highHz, this.contents] = [opening, true, opening.high_hz, NOTHING];
    [this.#shown, this.visit] = [[], this.visit + 1];
    this.minute = isMinute ? [opening.from_s, opening.to_s] : null;
    this.editor.reset(place.id);
    notify("end"); // That was said of the tiles.
    this.#setLineSpan(Math.max(opening.line_s, (1.1 * length) / (isMinute ? this.lines : 1)));
    if (isMinute) this.centreMinute();
    else this.moveTo(length ? opening.from_s + (length - this.lineSpan) / 2 : opening.from_s);
    await this.reload();
  }

  /** What `returnTo` needs after a reload. A sampled minute opens by itself. */
  place() {
    const { from, lineSpan, highHz, editor, subject } = this;
    return this.isOpen && !this.minute ? { ...subject, from, lineSpan, highHz, id: editor.chosen?.id } : null;
  }

  async returnTo({ key, channel, from, lineSpan, highHz, id }) {
    await this.open({ from_s: Math.max(from, 0), channel });
    if (key !== this.#opening.key) return this.close(); // That position is now other audio.
    this.highHz = highHz;
    this.#setLineSpan(lineSpan);
    this.editor.reset(id);
    this.moveTo(from);
    await this.reload();
  }

  centreMinute() {
    const [from, to] = this.minute;
    player.stop();
    if (this.span < to - from) this.#setLineSpan((1.1 * (to - from)) / this.lines);
    this.from = (from + to - this.span) / 2;
    this.redraw();
  }

  /** `end` is 0 or 1. The day is that of the period under review, or else the one at the top left. */
  async toEndOfDay(end, period) {
    const [from, to] = await get("continuous/day", { ...this.subject, at_s: this.from, clock_s: period?.clock_s });
    this.moveTo(end ? Math.max(to - this.span, from) : from);
  }

  /** Move there if it is not wholly in sight. */
  bringIntoSight({ from_s, to_s }) {
    if (from_s < this.from || to_s > this.to) this.moveTo((from_s + to_s - this.lineSpan) / 2);
  }

  /** Stay at the same audio, with the band of the call type that is now chosen. */
  async retune() {
    const { low_hz, high_hz, speed } = await get("continuous", { ...chosenCallType(), clock_s: 0 });
    [this.#opening, this.highHz] = [{ ...this.#opening, low_hz, speed }, high_hz];
  }

  close() {
    player.stop();
    notify("boxes");
    this.isOpen = false;
  }

  moveTo(from, { isPlaying = false } = {}) {
    if (!isPlaying) player.stop();
    this.from = clamped(from, -this.lineSpan / 20, Math.max(this.#opening.length_s - this.lineSpan / 2, 0));
    this.redraw();
  }

  /** The `fixed` position stays where it is; by default the chosen box, if that is in sight. */
  zoom(factor, fixed = this.#chosenInSight?.from_s ?? this.from + this.span / 2) {
    const share = (fixed - this.from) / this.span;
    this.#setLineSpan(factor * this.lineSpan);
    this.moveTo(fixed - share * this.span);
  }

  changeLines() {
    player.stop();
    if (!this.minute) preferences.lines = (preferences.lines % MOST_LINES) + 1;
  }

  get #chosenInSight() {
    const box = this.editor.chosen;
    return box?.from_s >= this.from && box.from_s < this.to ? box : null;
  }

  widenBand(factor) {
    this.highHz = clamped(factor * this.highHz, 2 * this.lowHz + 5, this.#opening.highest_hz);
  }

  /** The position that is playing. */
  heardUpTo() {
    const [line, share] = player.place();
    return line.from + share * this.lineSpan;
  }

  /** By default from the chosen box, if that is in sight. It goes on until it is stopped or the audio ends. */
  async play(start = Math.max((this.#chosenInSight?.from_s ?? 0) - 1, this.from)) {
    const speed = preferences.speed || this.usualSpeed;
    while (start < (this.minute?.[1] ?? this.#opening.length_s)) {
      if (start > this.to - MOMENT_S) this.moveTo(start, { isPlaying: true });
      this.draw();
      const line = [...byId("screen").children].find(({ to }) => to > start + MOMENT_S);
      const values = { ...this.#area(start, line.to), speed };
      if (!(await player.play("continuous/sound", values, line, (start - line.from) / this.lineSpan))) return;
      start = line.to;
    }
  }

  /** The time and the frequency on a line that are nearest to a place in the window. */
  pointAt(line, { clientX, clientY }) {
    const { left, top, width, height } = line.getBoundingClientRect();
    return {
      time: line.from + this.lineSpan * clamped((clientX - left) / width, 0, 1),
      hz: this.highHz - (this.highHz - this.lowHz) * clamped((clientY - top) / height, 0, 1),
    };
  }

  /** Fetch the boxes and files on the screen and beside it. */
  async reload() {
    const [at, from, to, askedAt] = [this.from, this.from - this.span, this.to + this.span, performance.now()];
    const loading = get("continuous/contents", { ...this.subject, from_s: from, to_s: to, at_s: at });
    this.#loading = loading;
    try {
      const contents = await loading;
      if (loading !== this.#loading) return;
      // In a spot check, another call type's box would make a missed call look found.
      const boxes = contents.boxes.filter((box) => !this.minute || box.call_type === this.subject.call_type);
      this.contents = { ...contents, at, from, to, boxes: boxes.map((box) => ({ ...box, askedAt })) };
      notify("boxes", contents.has_all_boxes ? "" : "There are too many boxes to show them all. Zoom in.", {
        kind: "news",
      });
    } finally {
      if (loading === this.#loading) this.#loading = null;
    }
    this.redraw();
  }

  /** Resolves when the screen's pictures are there. */
  async loaded() {
    return Promise.allSettled(this.strips(this.from, this.to).map((strip) => strip.picture));
  }

  /** Whether the pictures between two positions had been on the screen by that time. */
  wasSeen(from, to, at) {
    const unseen = Array.from(
      { length: SEEN_POINTS },
      (_, index) => from + ((index + 0.5) * (to - from)) / SEEN_POINTS,
    ).filter((point) => !this.#shown.some((strip) => strip.at <= at && strip.from_s <= point && point <= strip.to_s));
    if (unseen.length && byId("screen").querySelector(".fault")) {
      throw new Refusal("This cannot count, as some of its audio could not be shown.");
    }
    return !unseen.length;
  }

  /** A strip's picture has been put on the screen. */
  noteShown({ from_s, to_s }) {
    this.#shown = [...this.#shown.slice(-STRIPS_KEPT), { from_s, to_s, at: performance.now() }];
  }

  /** At the next frame, however often it is asked for. */
  redraw() {
    if (this.#isDue) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      if (this.isOpen) this.draw();
    });
  }

  draw() {
    drawScreen(this);
    this.onMove();
    const { at, day, ...loaded } = this.contents;
    const isSameDay = at === this.from || (day[0] <= Math.max(this.from, 0) && this.from < day[1]);
    const isCovered = loaded.from <= this.from && loaded.to >= this.to && isSameDay;
    if (!isCovered && !this.#loading) this.reload().catch((error) => error.isOutage || notify("boxes", error.message));
    const from = this.from;
    this.loaded().then(() => from === this.from && this.strips(this.to, this.to + this.span)); // Fetch ahead.
  }

  /** Each with the promise of its picture. */
  strips(from, to) {
    const [length, strips] = [this.#stripSpan, []];
    const end = Math.min(to, this.#opening.length_s);
    for (let index = Math.floor(Math.max(from, 0) / length); index * length < end; index++) {
      const area = this.#area(index * length, (index + 1) * length);
      strips.push({ ...area, picture: fetchStrip(JSON.stringify(area)) });
    }
    return strips;
  }

  #setLineSpan(seconds) {
    this.lineSpan = clamped(seconds, SHORTEST_LINE_S, LONGEST_LINE_S);
    const strips = this.lineSpan / this.#stripSpan;
    if (strips < 1.5 || strips > 2.9) this.#stripSpan = this.lineSpan / 2;
  }

  #area(from, to) {
    return { ...this.subject, from_s: from, to_s: to, low_hz: this.lowHz, high_hz: this.highHz };
  }

  #wheel(event) {
    event.preventDefault();
    const line = event.target.closest(".spectrogram") ?? byId("screen").firstChild;
    const pixels = (event.deltaX + event.deltaY) * (event.deltaMode ? WHEEL_PX_PER_LINE : 1);
    if (event.ctrlKey || event.metaKey)
      this.zoom(2 ** (pixels / WHEEL_PX_PER_DOUBLING), this.pointAt(line, event).time);
    else this.moveTo(this.from + (this.lineSpan * pixels) / line.clientWidth);
  }
}
