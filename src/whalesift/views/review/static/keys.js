// Which key runs which command. The help panel is made from the same table.

import { byId, element } from "./dom.js";

const DIGITS = Object.fromEntries([..."123456789"].map((digit) => [digit, `label${digit}`]));

// Under each heading: what is shown, what it does, and the command of each key.
const KEYS = {
  Verdicts: [
    ["A R U", "Accept, reject, unsure", { a: "accept", r: "reject", u: "unsure" }],
    ["L", "Give a label of your own", { l: "label" }],
    ["1…9", "Give a label again", DIGITS],
    ["⇧A ⇧R", "Accept or reject all the rest", { A: "acceptRest", R: "rejectRest" }],
    ["Z ⇧Z", "Undo, redo", { z: "undo", Z: "redo" }],
    ["Delete", "Clear the verdict", { Delete: "clear", Backspace: "clear" }],
  ],
  "Days and hours": [
    ["X", "None here, or no more", { x: "finish" }],
    ["J", "Jump to the next open one", { j: "nextOpen" }],
    ["⇧← ⇧→", "The one before, the one after", { "Shift+ArrowLeft": "earlier", "Shift+ArrowRight": "later" }],
    ["D", "One of many in full, and back", { d: "inFull" }],
    ["O", "Open it again", { o: "reopen" }],
  ],
  Moving: [
    ["← → ↑ ↓", "From tile to tile", { ArrowLeft: "left", ArrowRight: "right", ArrowUp: "up", ArrowDown: "down" }],
    [
      "N P",
      "Next page, previous page",
      { n: "nextPage", p: "previousPage", PageDown: "nextPage", PageUp: "previousPage" },
    ],
    ["Home End", "First, last", { Home: "first", End: "last" }],
    ["T", "Next call type", { t: "nextCallType" }],
    ["F", "Find more like this one", { f: "similar" }],
    ["K M", "Likeliest first, most uncertain first", { k: "likeliest", m: "uncertain" }],
  ],
  "Continuous spectrogram": [
    ["V", "Open it, and back", { v: "continuous" }],
    ["← → N P", "Scroll a little, or a screen", {}],
    ["⇧← ⇧→", "Previous box, next box", {}],
    ["+ − ↑ ↓", "Zoom in time, and in frequency", {}],
    ["Enter", "One, two or three lines", {}],
    ["X", "This random minute is marked", {}],
  ],
  Looking: [
    ["Enter", "Larger view, and back", { Enter: "larger", Escape: "grid" }],
    ["+ −", "Size of the tiles, or context", { "+": "zoomIn", "=": "zoomIn", "-": "zoomOut" }],
    ["C ⇧C", "More contrast, less", { c: "moreContrast", C: "lessContrast" }],
    ["E", "Even out the long-term spectrum", { e: "level" }],
    ["G", "Grey on white, as in Raven", { g: "grey" }],
    ["B", "Hide or show the boxes", { b: "boxes" }],
    ["?", "This list", { "?": "help" }],
  ],
  Listening: [
    ["Space", "Play, stop", { " ": "play" }],
    [", .", "Slower, faster", { ",": "slower", ".": "faster" }],
    ["S", "Play each as you reach it, or not", { s: "autoplay" }],
  ],
};
const COMMAND_OF = Object.assign(
  {},
  ...Object.values(KEYS)
    .flat()
    .map(([, , commands]) => commands),
);
// A key that is held down must not judge what nobody has seen.
const REPEATING = new Set(["left", "right", "up", "down", "nextPage", "previousPage"]);
const DOUBLE_CLICK = { ms: 500, px: 8 }; // As Windows has it by default.
export const DECIDING = new Set([
  "accept",
  "reject",
  "unsure",
  "acceptRest",
  "rejectRest",
  "finish",
  "clear",
  "label",
  ...Object.values(DIGITS),
]);

/** @type {(event: any) => HTMLElement} */
const targetOf = (event) => event.target;
const isEnding = (event) => ["Enter", "Escape"].includes(event.key);

/** Call `run` with a command's name for each key, and for each click on a command's button. */
export function listen(run) {
  byId("keys").append(...Object.entries(KEYS).map(helpOn));
  byId("help").onclick = () => byId("help").close();
  addEventListener("keydown", (event) => {
    const target = targetOf(event);
    if (target.matches(":is(input, select):not(dialog *)") && isEnding(event)) {
      event.preventDefault();
      return target.blur();
    }
    const command = commandOf(event);
    if (!command) return;
    event.preventDefault();
    if (!event.repeat || REPEATING.has(command)) run(command);
  });
  addEventListener("click", (event) => {
    if (event.detail) targetOf(event).closest("button")?.blur(); // Or Space would press it again.
    if (commandUnder(event)) run(commandUnder(event));
  });
  ignoreSecondClicks();
  giveKeysBack();
}

const commandUnder = (click) => targetOf(click).closest("[data-do]")?.getAttribute("data-do");

/** After a click that decides or answers, a second would meet whatever the first has brought up. */
function ignoreSecondClicks() {
  let first = null;
  const sift = (click) => {
    if (!click.detail) return; // It is from the keyboard.
    const isNear = first && Math.hypot(click.clientX - first.clientX, click.clientY - first.clientY) <= DOUBLE_CLICK.px;
    if (isNear && (click.detail > 1 || click.timeStamp - first.timeStamp < DOUBLE_CLICK.ms)) {
      click.stopPropagation();
      return targetOf(click).closest("button")?.blur();
    }
    const isDeciding = DECIDING.has(commandUnder(click)) || targetOf(click).closest(":is(#notices, dialog) button");
    first = isDeciding ? click : null;
  };
  for (const kind of ["click", "dblclick"]) addEventListener(kind, sift, true);
}

/** A menu or a slider keeps the keys while the reviewer types in it, and no longer. */
function giveKeysBack() {
  let isTyping = false;
  const release = (event) =>
    targetOf(event).matches(":is(select, [type=range]):not(dialog *)") && targetOf(event).blur();
  addEventListener("pointerdown", () => (isTyping = false), true);
  addEventListener("keydown", (event) => (isTyping = targetOf(event).matches("input, select")), true);
  addEventListener("change", (event) => isTyping || release(event));
  // While a menu is open, the page hears only that the key which closed it has come up.
  addEventListener("keyup", (event) => event.key === "Escape" && release(event));
  addEventListener("pointerup", (event) => targetOf(event).matches("[type=range]") && setTimeout(() => release(event)));
}

function helpOn([heading, rows]) {
  const caps = (keys) => keys.split(" ").map((key) => element("kbd", "", key));
  const entries = rows.flatMap(([keys, meaning]) => [element("dt", "", ...caps(keys)), element("dd", "", meaning)]);
  return element("section", "", element("h3", "", heading), element("dl", "", ...entries));
}

function commandOf({ key, target, shiftKey, ctrlKey, metaKey, altKey }) {
  if (target.closest("input, select") || document.querySelector("dialog[open]") || altKey) return null;
  if (target.matches("button") && ["Enter", " "].includes(key)) return null;
  const plain = key.length > 1 ? key : shiftKey ? key.toUpperCase() : key.toLowerCase(); // Caps Lock is not Shift.
  if ((ctrlKey || metaKey) && plain.toLowerCase() !== "z") return null; // It is the browser's.
  return (shiftKey && COMMAND_OF[`Shift+${key}`]) || COMMAND_OF[plain];
}
