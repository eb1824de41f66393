// Starts the page, and connects keys, clicks and the clock to it.

import { Calendar } from "./calendar.js";
import { setZone } from "./clock.js";
import { commandsOf, SPEEDS, setSpeed, showPreferences } from "./commands.js";
import { Continuous } from "./continuous.js";
import { Disputes } from "./disputes.js";
import { byId, complain, notify } from "./dom.js";
import { DECIDING, listen } from "./keys.js";
import { LongTerm } from "./long-term.js";
import { setPalette } from "./pictures.js";
import { Presence } from "./presence.js";
import { Review } from "./review.js";
import { get, post } from "./server.js";
import { SpotCheck } from "./spot-check.js";
import { beginBlindReview, offerCallTypes, onViewChange } from "./view.js";

const POLL_MS = 1000;
const PASSING_NOTICES = ["refusal", "not saved", "undone"];

const about = await get("about").catch((error) => {
  notify("request", error.message);
  throw error;
});
if (about.is_blind) beginBlindReview();
const review = new Review(about, {
  act,
  onGesture,
  onJump: (place) => onGesture(() => review.look({ order: "time", from_s: "", to_s: "" }, place)),
  onPeriod: (from, to) => onGesture(() => review.look({ from_s: from, to_s: to })),
});
review.continuous = new Continuous(review.verdicts, onGesture);
review.calendar = new Calendar({
  onChoose: (index) => onGesture(() => review.leaveContinuous().then(() => review.task.goTo(index))),
  onOpen: (index) => onGesture(() => review.continuous.open(review.task.opening(index))),
});
for (const by of ["day", "hour"]) review.tasks[by] = new Presence(review, by, about.call_types);
for (const screen of ["minutes", "detections"]) review.tasks[screen] = new SpotCheck(review, screen);
review.tasks["long-term"] = new LongTerm(review, onGesture);
review.tasks.disputes = new Disputes(review);
const commandFor = commandsOf(review, about.call_types);
let lastAction = Promise.resolve();
let waiting = 0;

/** Actions take turns, so that a key struck while a page is loading meets the right detection. */
function act(action) {
  document.body.toggleAttribute("data-busy", ++waiting > 0);
  lastAction = lastAction.then(async () => {
    const { ids, first, cursor } = review.queue;
    try {
      await action();
      await review.render();
    } catch (error) {
      complain(error);
      // Stay with what is on the screen, and let the controls say what that is.
      if (review.queue.ids === ids) Object.assign(review.queue, { first, cursor });
      review.restoreView();
      await review.render().catch(() => (byId("grid").ariaBusy = false));
    }
    // The next action need not wait for the pictures, but until they are there nothing can be decided.
    review.drawn().then(() => document.body.toggleAttribute("data-busy", --waiting > 0));
  });
  return lastAction;
}

/** An action of the reviewer's. It may decide only what the page had shown by now. */
function onGesture(action, name = "") {
  const gesture = { at: performance.now(), since: review.verdicts.seenUpTo };
  return act(() => {
    if (DECIDING.has(name) && gesture.at < review.settledAt) return; // It was meant for the period before.
    review.verdicts.gesture = gesture;
    for (const topic of PASSING_NOTICES) notify(topic);
    if (!["undo", "redo"].includes(name)) review.undo.reset();
    return action();
  });
}

async function poll() {
  const { follower } = review;
  const status = document.hidden ? null : await follower.refresh();
  if (status && status.zone !== about.zone && !review.verdicts.unsavedCount) location.reload();
  // Fetched out of turn, so that no key waits for them.
  for (const ask of status ? [follower.news, follower.newRanking] : []) {
    const take = await ask.call(follower, status).catch(() => null);
    if (take) await act(take);
  }
  setTimeout(poll, POLL_MS);
}

function fillInPage() {
  document.title = `${about.name} · whalesift review`;
  byId("name").textContent = about.name;
  byId("zone").textContent = about.zone;
  for (const input of [byId("labelling").querySelector("input"), byId("reviewer")])
    input.maxLength = about.longest_label;
  const speeds = SPEEDS.map((speed) => new Option(speed < 1 ? `×1/${1 / speed}` : `×${speed}`, String(speed)));
  byId("speed").append(new Option("auto", ""), ...speeds);
  for (const tab of about.has_clock ? [] : document.querySelectorAll("[data-needs-clock]")) {
    Object.assign(tab, { disabled: true, title: "This needs clock time, which no recording has" });
  }
  byId("disputes-tab").hidden = about.is_blind || !about.has_second_opinions;
  showReviewer(about.is_reviewer_known);
  offerCallTypes(about.call_types);
  setPalette(about.palette);
  setZone(about);
  showPreferences();
}

/** Until a name is given, the field asks for one, and decisions go under the user's login. */
function showReviewer(isKnown) {
  const { reviewer } = review.verdicts;
  const title = `Decisions are recorded under the name ${reviewer}`;
  Object.assign(byId("reviewer"), { value: isKnown ? reviewer : "", title });
}

function connect() {
  listen((name) => {
    if (name === "label" && about.is_blind) return; // The labels are the other reviewers' words.
    // The question does not wait its turn, or the label's letters would be taken for commands.
    const asked = name === "label" ? review.labels.ask() : null;
    onGesture(() => commandFor(name)?.(asked), name);
  });
  onViewChange((name, value) =>
    onGesture(() => (name === "call_type" ? review.changeCallType(value) : review.look({ [name]: value }))),
  );
  addEventListener("resize", () => act(() => review.fit()));
  byId("reviewer").onchange = ({ target: { value } }) =>
    onGesture(async () => {
      if (value.trim()) review.verdicts.reviewer = await post("reviewer", {}, value);
      showReviewer(true);
      if (about.is_blind) location.reload(); // Each has their own second opinion.
    });
  byId("speed").onchange = ({ target: { value } }) => onGesture(() => setSpeed(review, value));
  byId("notices").onclick = () => review.mark(); // The bar goes with the message that was closed.
  byId("progress").onclick = ({ target }) => {
    const row = target.closest("button");
    if (row) onGesture(() => review.changeCallType(row.callType));
  };
  byId("grid").onclick = ({ target }) => {
    const id = target.closest(".tile")?.detectionId;
    if ("period" in target) onGesture(() => review.task.goTo(target.period));
    else if (id) onGesture(() => review.queue.ids.includes(id) && review.queue.moveTo(review.queue.ids.indexOf(id)));
  };
  byId("grid").ondblclick = ({ target }) => target.closest(".spectrogram") && onGesture(commandFor("larger"));
}

fillInPage();
connect();
await act(() => review.begin(about));
setTimeout(poll, POLL_MS);
