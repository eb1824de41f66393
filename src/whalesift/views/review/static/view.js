// The filter and the order. The form shows them, and the address keeps them for a reload.

import { byId, update } from "./dom.js";
import { queryOf } from "./server.js";
import { OWN_WORDS } from "./verdicts.js";

const MODES = ["list", "day", "hour", "long-term", "minutes", "detections", "disputes"];
export const BY_PROBABILITY = ["likeliest", "uncertain", "unlikeliest"];

const form = byId("view");
const fields = [...form.elements].filter((field) => field.name);
// What the reviewer is still typing is in the form alone.
const view = Object.fromEntries(fields.map((field) => [field.name, field.value]));

export const currentView = () => ({ ...view });

export function setView(changes) {
  for (const name of Object.keys(view)) view[name] = String(changes[name] ?? view[name]);
  if (changes.verdict) offerVerdicts([changes.verdict], { keeping: true });
  if (!MODES.includes(view.mode)) view.mode = MODES[0];
  for (const menu of fields.filter((field) => field.options)) {
    if (![...menu.options].some((option) => option.value === view[menu.name]))
      view[menu.name] = menu.options[0]?.value ?? "";
  }
  for (const field of fields) if (field.options || field !== document.activeElement) field.value = view[field.name];
  history.replaceState(null, "", `${location.href.split("#")[0]}#${queryOf(view)}`);
}

/** For decisions: verdicts may decide the hour or else the day that they are given in. */
export const periodUnderReview = () => ({
  by: view.mode === "hour" ? "hour" : "day",
  settles: view.mode === "disputes" ? "yes" : "",
});

/** For a second opinion, the page has only the days and the hours. */
export function beginBlindReview() {
  document.body.classList.add("blind");
  MODES.splice(0, MODES.length, "day", "hour");
}

export const isBlindReview = () => document.body.classList.contains("blind");

/** In a spot check or a blind review, what the model thinks must not sway the reviewer. */
export const isBlind = () => ["minutes", "detections"].includes(view.mode) || isBlindReview();

export function viewInAddress() {
  return location.hash ? Object.fromEntries(new URLSearchParams(location.hash.slice(1))) : null;
}

export function onViewChange(react) {
  form.onsubmit = (event) => event.preventDefault();
  form.onchange = ({ target }) => form.reportValidity() && react(target.name, target.value.trim());
}

/**
 * Show just the parts of the page whose `data-for` fits. It lists alternatives, in which "+" means "and":
 * "periods+tiles minutes" is for the tiles of a period, and for the spot check's minutes.
 */
export function showScreen(screen, ...more) {
  const names = [screen, ...more, isBlindReview() ? "blind" : "sighted"];
  Object.assign(document.body.dataset, { screen, shows: more.join(" ") });
  for (const part of document.querySelectorAll("[data-for]")) {
    const choices = part.getAttribute("data-for").split(" ");
    part.toggleAttribute("hidden", !choices.some((wanted) => wanted.split("+").every((name) => names.includes(name))));
  }
  for (const tab of byId("tabs").children) tab.ariaPressed = tab.dataset.modes.split(" ").includes(view.mode);
}

export function offerCallTypes(names) {
  form.elements.call_type.replaceChildren(...names.map((name) => new Option(name)));
  byId("call-type").hidden = !names.some(Boolean);
}

export const allCallTypes = () => [...form.elements.call_type.options].map((option) => option.value);

/** For requests that concern the call type on the page. */
export function chosenCallType() {
  return { call_type: view.call_type };
}

let offered = [];

/** Fill the "Show" menu with our verdicts and these labels. */
export function offerVerdicts(labels, { keeping = false } = {}) {
  const menu = form.elements.verdict;
  const chosen = view.verdict;
  offered = [...new Set(["", "unreviewed", ...OWN_WORDS, ...(keeping ? offered : []), ...labels, chosen])];
  update(menu, offered, () =>
    offered.map((verdict) => new Option(verdict || "all", verdict, false, verdict === chosen)),
  );
}

export function offerProbabilities(areThere) {
  for (const control of form.querySelectorAll("[data-needs-probability]")) {
    control.disabled = !areThere;
    control.title = areThere ? "" : "Accept a call first";
  }
}
