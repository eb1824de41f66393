// The deployment from end to end: bars of detections by verdict, over a line of recorded time.

import { localStamp, offsetAt, zoneName } from "./clock.js";
import { byId, counted, elapsed, grouped } from "./dom.js";
import { get } from "./server.js";
import { currentView } from "./view.js";

const KINDS = ["accepted", "labelled", "unsure", "unreviewed", "rejected"];
const [HOUR_S, DAY_S] = [3600, 86400];
const STEPS_S = [
  ...[1, 2, 5, 10, 30].flatMap((n) => [n, 60 * n]),
  ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR_S),
  ...[1, 2, 7, 14, 28, 91, 364, 3640, 36400].map((days) => days * DAY_S),
].sort((a, b) => a - b);
const [CUT_PX, AXIS_PX, LABEL_PX, NARROWEST_PX, DRAG_PX] = [18, 17, 110, 100, 4];
// Counting a large run holds up saves and pictures, so the timeline rests this many times as long as it took.
const REST_PER_WORK = 30;

export class Timeline {
  #asked = {}; // For which `counts`, and how long to rest.
  #canvas = byId("timeline").querySelector("canvas");
  #tip = byId("timeline").querySelector(".tip");
  #data = { bin_s: 1, stretches: [] };
  #bins = []; // Each with its place in time and on the canvas.
  #marks = { places: [], current: null, period: null };
  #dragStart = null;
  #timelessS;

  constructor(timelessS, { onJump, onPeriod }) {
    this.#timelessS = timelessS;
    const canvas = this.#canvas;
    canvas.onpointerdown = (event) => {
      this.#dragStart = this.#bins.length && event.button === 0 ? event.offsetX : null;
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => this.#hover(event.offsetX);
    canvas.onpointerleave = () => (this.#tip.hidden = true);
    canvas.onpointerup = ({ offsetX }) => {
      if (this.#dragStart === null) return;
      const period = this.#dragged(offsetX);
      this.#dragStart = null;
      if (period) onPeriod(...period);
      else onJump(this.#binAt(offsetX).start);
    };
    new ResizeObserver(() => this.#draw()).observe(canvas);
  }

  get isStale() {
    return !this.#asked.counts;
  }

  forget() {
    this.#asked = {};
  }

  /** Fetch it again if the run's `counts` have changed. */
  async refresh(counts) {
    const began = performance.now();
    if (counts === this.#asked.counts || began < this.#asked.restUntil) return;
    const view = { ...currentView(), from_s: "", to_s: "" };
    if (view.verdict === "unreviewed") view.verdict = ""; // So that it shows the progress too.
    const asked = { counts, restUntil: Infinity }; // One at a time.
    this.#asked = asked;
    try {
      this.#data = await get("timeline", view);
      this.#draw();
      asked.restUntil = began + REST_PER_WORK * (performance.now() - began);
    } catch (error) {
      this.forget();
      throw error;
    }
  }

  /** Where the page's detections and the current one lie, and the period that is chosen. */
  mark(marks) {
    this.#marks = marks;
    this.#draw();
  }

  /** A place in words: a clock time, or the time into the recordings that have none. */
  nameOf(place) {
    if (place >= this.#timelessS) return elapsed(place - this.#timelessS);
    return localStamp(place).slice(0, place % 60 ? 19 : 16);
  }

  #binAt(x) {
    return this.#bins.findLast((bin) => bin.x <= x) ?? this.#bins[0];
  }

  #xOf(place) {
    const bin = this.#bins.findLast((each) => each.start <= place) ?? this.#bins[0];
    return bin.x + bin.width * Math.min(Math.max((place - bin.start) / this.#data.bin_s, 0), 1);
  }

  #dragged(x) {
    if (this.#dragStart === null || Math.abs(x - this.#dragStart) < DRAG_PX) return null;
    const [first, last] = [Math.min, Math.max].map((end) => this.#binAt(end(x, this.#dragStart)));
    return [first.start, last.start + this.#data.bin_s];
  }

  #hover(x) {
    if (!this.#bins.length) return;
    const { start, total, counts, recorded } = this.#binAt(x);
    const found = `${counted(total, "detection")}, ${grouped(counts.accepted)} accepted`;
    const part = recorded < 0.99 ? `, ${Math.ceil(100 * recorded)}% analysed` : "";
    this.#tip.textContent = `${this.nameOf(start)} · ${recorded || total ? found + part : "no audio analysed"}`;
    this.#tip.hidden = false;
    this.#tip.style.left = `${Math.min(x + 24, this.#canvas.clientWidth - this.#tip.offsetWidth)}px`;
    if (this.#dragStart !== null) this.#draw(this.#dragged(x));
  }

  #layOut(width) {
    const { bin_s: binS, stretches } = this.#data;
    const count = stretches.reduce((sum, stretch) => sum + stretch.recorded_s.length, 0);
    const shared = width + CUT_PX - (CUT_PX + NARROWEST_PX) * stretches.length;
    let left = 0;
    this.#bins = stretches.flatMap((stretch) => {
      const [x, length] = [left, stretch.recorded_s.length];
      Object.assign(stretch, { x, width: NARROWEST_PX + (shared * length) / count });
      left += stretch.width + CUT_PX;
      return stretch.recorded_s.map((seconds, index) => ({
        start: stretch.start_s + index * binS,
        x: x + (index * stretch.width) / length,
        width: stretch.width / length,
        recorded: seconds / binS,
        counts: Object.fromEntries(KINDS.map((kind) => [kind, stretch.counts[kind][index]])),
        total: KINDS.reduce((sum, kind) => sum + stretch.counts[kind][index], 0),
      }));
    });
  }

  #draw(period = this.#marks.period) {
    const { clientWidth: width, clientHeight: height } = this.#canvas;
    Object.assign(this.#canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    this.#layOut(width);
    if (!this.#bins.length) return;
    const [pen, style, base] = [this.#canvas.getContext("2d"), getComputedStyle(this.#canvas), height - AXIS_PX];
    const fill = (colour, ...rectangle) => {
      pen.fillStyle = style.getPropertyValue(`--${colour}`);
      pen.fillRect(...rectangle);
    };
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = `11px ${style.fontFamily}`;
    this.#drawBars(fill, base);
    for (const stretch of this.#data.stretches) this.#drawAxis(pen, fill, stretch, base);
    if (period) {
      const [left, right] = period.map((place) => this.#xOf(place));
      fill("chosen", left, 0, right - left, base);
    }
    for (const place of this.#marks.places) fill("text", this.#xOf(place) - 1, 0, 2, 3);
    if (this.#marks.current) fill("cursor", this.#xOf(this.#marks.current) - 1, 0, 2, base + 3);
  }

  #drawBars(fill, base) {
    const most = Math.max(...this.#bins.map((bin) => bin.total), 1);
    for (const { x, width, counts, recorded } of this.#bins) {
      if (recorded) fill("panel", x, 0, width + 0.5, base);
      if (recorded) fill("faint", x, base, width + 0.5, 1);
      let top = base;
      for (const kind of KINDS.filter((each) => counts[each])) {
        const length = Math.max(((base - 6) * counts[kind]) / most, 1.5);
        top -= length;
        fill(kind, x, top, width > 3 ? width - 1 : width, length);
      }
    }
  }

  #drawAxis(pen, fill, { start_s: start, end_s: end, x, width }, base) {
    const step = STEPS_S.find((seconds) => (seconds * width) / (end - start) >= LABEL_PX) ?? end - start;
    const write = (text, left) => {
      fill("faint", left, base, 1, 13);
      pen.fillText(text, left + 4, base + 13);
      return left + pen.measureText(text).width + 12;
    };
    const inFull = `${this.nameOf(start)} ${start >= this.#timelessS ? "(no clock time)" : zoneName}`;
    const opening = pen.measureText(inFull).width < width ? inFull : this.nameOf(start);
    pen.save();
    pen.rect(x, 0, width + CUT_PX - 4, base + AXIS_PX);
    pen.clip();
    const clearFrom = write(opening, x);
    const offset = (place) => (place < this.#timelessS ? offsetAt(place) : 0);
    for (let round = Math.ceil((start + offset(start)) / step) * step; round - offset(start) < end; round += step) {
      const place = round - offset(round - offset(start)); // A round time on the local clock.
      const left = x + (width * (place - start)) / (end - start);
      if (left >= clearFrom && left < x + width - 50) write(this.#tickName(place), left);
    }
    pen.restore();
    pen.beginPath();
    if (x) pen.fillText("⋯", x - CUT_PX + 3, base / 2 + 4);
  }

  #tickName(place) {
    if (place >= this.#timelessS) return this.nameOf(place);
    const [date, time] = this.nameOf(place).split(" ");
    return time === "00:00" ? date : time;
  }
}
