// Drawing the continuous spectrogram: its strips, axes, file borders and boxes.

import { localStamp, offsetAt, zoneName } from "./clock.js";
import { byId, elapsed, element, percent, update } from "./dom.js";
import { boxAt, canvasOf, faultOf, tickAt } from "./pictures.js";
import { preferences } from "./storage.js";
import { describe } from "./tiles.js";
import { kindOf } from "./verdicts.js";
import { allCallTypes, chosenCallType, isBlind } from "./view.js";

const STEPS_S = [0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120];
const [MOST_TIME_TICKS, MOST_FREQUENCY_TICKS, MOST_FILE_NAMES] = [12, 12, 4];
// The sides come last, so that they lie on top where a flat box has them in one place with the corners.
const HANDLES = ["left top", "right top", "left bottom", "right bottom", "top", "bottom", "left", "right"];
const LIKELY = 0.5;
const TYPE_COLOURS = ["#ffa94d", "#f78ae0", "#74c0fc", "#c0eb75", "#b197fc", "#ff8787"];

/** `view` is the Continuous. Each line on the screen keeps its `from` and `to`. */
export function drawScreen(view) {
  const screen = byId("screen");
  while (screen.children.length > view.lines) screen.lastChild.remove();
  while (screen.children.length < view.lines) screen.append(newLine());
  [...screen.children].forEach((line, index) => {
    const from = view.from + index * view.lineSpan;
    drawLine(Object.assign(line, { from, to: from + view.lineSpan }), view);
  });
  showWhereabouts(
    view,
    view.contents.files.find((file) => file.to_s > view.from),
  );
  showLegend(view.minute ? [] : allCallTypes().filter((name) => name !== chosenCallType().call_type));
}

function showLegend(others) {
  update(byId("box-legend"), others, () =>
    others.map((name) => coloured(element("span", "", element("i"), name), name)),
  );
}

function coloured(part, callType) {
  part.style.setProperty("--type", TYPE_COLOURS[allCallTypes().indexOf(callType) % TYPE_COLOURS.length]);
  return part;
}

function newLine() {
  const line = element("div", "spectrogram", element("div", "strips"), element("div", "marks"), element("div"));
  return Object.assign(line, { frames: new WeakMap() }); // By the promise of a strip's picture.
}

function drawLine(line, view) {
  const [strips, marks, axes] = line.children;
  const across = (position) => (position - line.from) / view.lineSpan;
  const down = (hz) => (view.highHz - hz) / (view.highHz - view.lowHz);
  const isInSight = ({ from_s, to_s }) => to_s > line.from && from_s < line.to;
  const files = view.contents.files.filter(isInSight);
  const spanning = (part, from, to) => {
    Object.assign(part.style, { left: percent(across(from)), width: percent(across(to) - across(from)) });
    return part;
  };
  const sharesOf = (box) => [
    across(box.from_s),
    down(box.high_hz),
    across(box.to_s) - across(box.from_s),
    down(box.low_hz) - down(box.high_hz),
  ];
  const outside = view.minute
    ? [
        [line.from, view.minute[0]],
        [view.minute[1], line.to],
      ].filter(([from, to]) => to > from)
    : [];

  strips.replaceChildren(
    ...view
      .strips(line.from, line.to)
      .map((strip) => spanning(frameOf(strip, line.frames, view), strip.from_s, strip.to_s)),
  );
  marks.replaceChildren(
    ...outside.map(([from, to]) => spanning(element("div", "outside"), from, to)),
    ...files.map((file) => spanning(borderOf(file, files.length), file.from_s, file.to_s)),
    ...view.editor.boxes.filter(isInSight).map((box) => boxOf(box, sharesOf(box), view)),
  );
  axes.replaceChildren(
    ...timeTicks(files, line).map(([position, text]) => tickAt("left", "tick time", across(position), text)),
    ...frequencyTicks(view).map((hz) =>
      tickAt("top", "tick frequency", down(hz), hz >= 1000 ? `${hz / 1000}k` : String(hz)),
    ),
  );
}

function frameOf(strip, frames, view) {
  const [{ picture }, look] = [strip, `${preferences.grey} ${preferences.contrast} ${view.visit}`];
  if (frames.get(picture)?.look !== look) {
    const frame = Object.assign(element("div", "strip"), { look });
    picture.then(
      (drawn) => {
        frame.append(canvasOf(drawn));
        if (frame.isConnected) view.noteShown(strip);
        else frames.delete(picture); // It has scrolled away unseen.
      },
      (error) => frame.append(faultOf(error)),
    );
    frames.set(picture, frame);
  }
  return frames.get(picture);
}

function borderOf({ file, follows_gap }, filesInSight) {
  const name =
    filesInSight <= MOST_FILE_NAMES
      ? [element("span", "", `${follows_gap ? "after a gap · " : ""}${file.split("/").at(-1)}`)]
      : [];
  return element("div", follows_gap ? "file gap" : "file", ...name);
}

function boxOf(box, shares, { editor }) {
  const [verdict, isOwn] = [editor.verdictOf(box), box.call_type === chosenCallType().call_type];
  const [isChosen, isLikely] = [box.id === editor.chosen?.id, box.probability >= LIKELY && !isBlind()];
  const classes = ["box", kindOf(verdict), !isOwn && "other", isLikely && "likely", isChosen && "chosen"];
  const made = boxAt(shares, classes.filter(Boolean).join(" "));
  const words = [
    !isOwn && box.call_type,
    box.origin && "✎",
    kindOf(verdict) === "labelled" && verdict,
    isLikely && !verdict && box.probability.toFixed(2),
  ];
  if (isChosen || (verdict !== "rejected" && (isOwn || isLikely || verdict)))
    made.append(element("span", "", words.filter(Boolean).join(" ")));
  if (isChosen) made.append(...HANDLES.map((edges) => element("i", edges)));
  made.dataset.id = box.id ?? "";
  return coloured(made, box.call_type);
}

/** Round clock times; or times into the file, if it has no clock. */
function timeTicks(files, { from, to }) {
  const span = to - from;
  const step = STEPS_S.find((seconds) => span / seconds <= MOST_TIME_TICKS) ?? STEPS_S.at(-1);
  const ticks = [];
  for (const file of files) {
    const offset = file.clock_s === null ? 0 : offsetAt(timeAt(file, Math.max(file.from_s, from)));
    const shift = timeAt(file, 0) + offset;
    const first = Math.ceil((Math.max(file.from_s, from) + shift) / step - 1e-6);
    for (let count = first; count * step - shift < Math.min(file.to_s - 1e-3, to); count++) {
      const [time, position] = [count * step, count * step - shift];
      const text = file.clock_s === null ? elapsed(time, Number(step < 1)) : timeOfDay(time - offset, step < 1);
      if (position < to - span / 60 && position - (ticks.at(-1)?.[0] ?? -Infinity) > span / 20)
        ticks.push([position, text]);
    }
  }
  return ticks;
}

/** The clocks may change within a line, so each tick asks the zone itself. */
function timeOfDay(seconds, withTenths) {
  const tenths = new Date(Math.round(1000 * seconds)).toISOString().slice(19, 21);
  return localStamp(seconds).slice(11) + (withTenths ? tenths : "");
}

function frequencyTicks({ lowHz, highHz, lines }) {
  const most = MOST_FREQUENCY_TICKS / lines;
  const decade = 10 ** Math.floor(Math.log10((highHz - lowHz) / most));
  const step = [1, 2, 5, 10].map((n) => n * decade).find((hz) => (highHz - lowHz) / hz <= most);
  const first = Math.ceil(lowHz / step);
  return Array.from({ length: Math.floor(highHz / step) - first + 1 }, (_, later) =>
    Number(((first + later) * step).toPrecision(6)),
  );
}

const timeAt = (file, position) =>
  file.clock_s === null ? position - file.zero_s : position - file.from_s + file.clock_s;

function showWhereabouts(view, file) {
  const [{ chosen }, [dayFrom, dayTo]] = [view.editor, view.contents.day];
  if (file) {
    const position = Math.max(view.from, file.from_s);
    const inFile = `${file.file} at ${elapsed(position - file.zero_s)}`;
    byId("whereabouts").replaceChildren(
      element("b", "", file.clock_s === null ? "" : `${localStamp(timeAt(file, position))} ${zoneName}`),
      view.subject.channel > 1 ? `${inFile}, channel ${view.subject.channel}` : inFile,
    );
  }
  // The slider keeps its day while it is held.
  if (document.activeElement !== byId("scrubber")) {
    Object.assign(byId("scrubber"), { min: dayFrom, max: Math.max(dayTo - view.span, dayFrom), value: view.from });
  }
  byId("details").textContent = byId("details").title = chosen ? describe(chosen) : "";
}
