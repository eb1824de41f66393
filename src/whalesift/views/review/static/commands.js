// What each key and button does, by name.

import { byId, complain } from "./dom.js";
import { clearTile, judgeRest, judgeTile, relabel, reverse } from "./judging.js";
import * as player from "./player.js";
import { post } from "./server.js";
import { preferences } from "./storage.js";
import { isSpectrum, tileBeyond } from "./tiles.js";
import { kindOf } from "./verdicts.js";
import { chosenCallType } from "./view.js";

const TILE_WIDTHS = [150, 190, 230, 280, 350, 460];
const CONTEXTS = [1, 2, 4, 8, 16, 32];
const CONTRASTS = [-3, -2, -1, 0, 1, 2, 3, 4];
export const SPEEDS = [1 / 16, 1 / 8, 1 / 4, 1 / 2, 1, 2, 4, 8, 16, 32, 64];

function stepped(choices, value, steps) {
  return choices[choices.indexOf(value) + steps] ?? value;
}

export function showPreferences() {
  document.body.classList.toggle("no-boxes", !preferences.boxes);
  document.body.classList.toggle("grey", preferences.grey);
  document.body.classList.toggle("autoplay", preferences.autoplay);
  byId("speed").value = preferences.speed;
}

/** Returns a function that gives the command of a name, as things then stand; or none. */
export function commandsOf(review, callTypes) {
  const [shared, ofTiles, ofContinuous] = [
    sharedCommands(review, callTypes),
    tileCommands(review),
    continuousCommands(review),
  ];
  return (name) =>
    (review.continuous.isOpen ? ofContinuous[name] : (review.task.commands?.[name] ?? ofTiles[name])) ?? shared[name];
}

function prefer(review, name, value) {
  preferences[name] = value;
  showPreferences();
  review.fit();
  review.redraw();
}

/** What is playing goes on at the new speed. */
export function setSpeed(review, speed) {
  const { continuous } = review;
  preferences.speed = speed;
  showPreferences();
  if (player.isPlaying()) (continuous.isOpen ? continuous.play(continuous.heardUpTo()) : review.play()).catch(complain);
}

function sharedCommands(review, callTypes) {
  const changeSpeed = (steps) => {
    const usual = review.continuous.isOpen ? review.continuous.usualSpeed : review.currentRow?.speed;
    setSpeed(review, stepped(SPEEDS, Number(preferences.speed) || (usual ?? 1), steps));
  };
  const modes = Object.keys(review.tasks).map((mode) => [mode, () => review.changeMode(mode)]);
  return {
    ...Object.fromEntries(modes),
    nextCallType: () =>
      review.changeCallType(callTypes[(callTypes.indexOf(chosenCallType().call_type) + 1) % callTypes.length]),
    undo: () => reverse(review, "undo"),
    redo: () => reverse(review, "redo"),
    more: () => review.task.more(),
    dealAgain: () => review.task.dealAgain(),
    slower: () => changeSpeed(-1),
    faster: () => changeSpeed(1),
    moreContrast: () => prefer(review, "contrast", stepped(CONTRASTS, preferences.contrast, 1)),
    lessContrast: () => prefer(review, "contrast", stepped(CONTRASTS, preferences.contrast, -1)),
    grey: () => prefer(review, "grey", !preferences.grey),
    boxes: () => prefer(review, "boxes", !preferences.boxes),
    help: () => byId("help").showModal(),
    async learn() {
      await review.verdicts.settled();
      await post("learn", chosenCallType());
      await review.follower.refresh();
    },
  };
}

function verdictCommands(review, judge) {
  const { labels, verdicts } = review;
  const labelAgain = (key) => [`label${key}`, () => labels.withKey(key) && judge(labels.withKey(key))];
  return {
    accept: () => judge("accepted"),
    reject: () => judge("rejected"),
    unsure: () => judge("unsure"),
    async label(asked) {
      const answer = await asked;
      if (!answer) return;
      await judge(answer.label, kindOf(answer.label) === "labelled" ? answer : {});
      await verdicts.settled();
      await relabel(review);
    },
    ...Object.fromEntries(Array.from({ length: 9 }, (_, index) => labelAgain(index + 1))),
  };
}

/** Sound goes on beside other commands, so this does not wait for its end. */
function playOrStop(playable) {
  if (player.isPlaying()) player.stop();
  else playable.play().catch(complain);
}

function continuousCommands(review) {
  const { continuous: view } = review;
  const scroll = (lines) => view.moveTo(view.from + lines * view.lineSpan);
  const leave = () => view.editor.cancel() || (view.minute ? view.centreMinute() : review.leaveContinuous());
  const judge = (verdict, query) => view.editor.judge(verdict, query) && view.editor.step(1);
  const toEndOfDay = (end) => (view.minute ? view.centreMinute() : view.toEndOfDay(end, review.task.opening?.()));
  return {
    ...verdictCommands(review, judge),
    clear: () => view.editor.clear(),
    finish: () => (view.minute ? review.task.finish() : leave()), // "None here" is said of the tiles.
    left: () => scroll(-0.25),
    right: () => scroll(0.25),
    previousPage: () => scroll(0.1 - view.lines),
    nextPage: () => scroll(view.lines - 0.1),
    first: () => toEndOfDay(0),
    last: () => toEndOfDay(1),
    earlier: () => view.editor.step(-1),
    later: () => view.editor.step(1),
    up: () => view.widenBand(2),
    down: () => view.widenBand(1 / 2),
    zoomIn: () => view.zoom(1 / 2),
    zoomOut: () => view.zoom(2),
    larger: () => view.changeLines(),
    play: () => playOrStop(view),
    continuous: leave,
    grid: leave,
  };
}

function tileCommands(review) {
  const { queue } = review;
  const move = (steps) => queue.moveTo(queue.cursor + steps);
  const moveAcross = (rows) =>
    review.task.batch
      ? queue.moveTo(queue.ids.indexOf(tileBeyond(rows) ?? queue.currentId))
      : move(rows * review.columns);
  const zoom = (steps) => {
    if (review.isLarge) preferences.context = stepped(CONTEXTS, preferences.context, -steps);
    else prefer(review, "tileWidth", stepped(TILE_WIDTHS, preferences.tileWidth, steps));
  };
  const rankBy = async (order) => {
    if (!review.isList || byId("view").querySelector(`[value=${order}]`).disabled) return;
    await review.look({ order, verdict: "unreviewed", like: "" });
  };
  const openContinuous = () => {
    const row = review.currentRow;
    const ofRow = row && (isSpectrum(row) ? { clock_s: Date.parse(row.start_utc) / 1000 } : { id: row.id });
    const place = ofRow ?? review.task.opening?.();
    return place && review.continuous.open(place);
  };

  return {
    ...verdictCommands(review, (verdict, query) => judgeTile(review, verdict, query)),
    clear: () => clearTile(review),
    acceptRest: () => judgeRest(review, "accepted"),
    rejectRest: () => judgeRest(review, "rejected"),

    finish: () => review.task.finish?.(),
    reopen: () => review.task.reopen?.(),
    nextOpen: () => review.task.nextOpen?.(),
    earlier: () => review.task.step?.(-1),
    later: () => review.task.step?.(1),
    continuous: openContinuous,

    left: () => move(-1),
    right: () => move(1),
    up: () => moveAcross(-1),
    down: () => moveAcross(1),
    first: () => move(-Infinity),
    last: () => move(Infinity),
    nextPage: () => queue.turn(1),
    previousPage: () => queue.turn(-1),
    larger: () => (review.isLarge = !review.isLarge),
    grid: () => (review.isLarge = false),
    allTimes: () => review.look({ from_s: "", to_s: "" }),

    play: () => playOrStop(review),
    autoplay: () => prefer(review, "autoplay", !preferences.autoplay),
    zoomIn: () => zoom(1),
    zoomOut: () => zoom(-1),

    similar: () => review.isList && review.currentRow && review.look({ order: "similar", like: review.currentRow.id }),
    likeliest: () => rankBy("likeliest"),
    uncertain: () => rankBy("uncertain"),
  };
}
