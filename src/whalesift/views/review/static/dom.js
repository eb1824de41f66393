// Making elements and text. Strings always become text nodes, never markup.

import { ServerError } from "./server.js";

/** @type {(id: string) => any} Which kind of element it is follows from the id. */
export const byId = (id) => document.getElementById(id);

export function element(tag, className = "", ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** A button that runs the command of this name. */
export function commandButton(command, title, ...children) {
  const button = element("button", "", ...children);
  Object.assign(button, { type: "button", title, ariaLabel: title });
  button.dataset.do = command;
  return button;
}

/** Replace an element's children only if what they show has changed, so that no click is lost. */
export function update(parent, shown, makeChildren) {
  const signature = JSON.stringify(shown);
  if (parent.signature !== signature) parent.replaceChildren(...makeChildren());
  parent.signature = signature;
}

export const percent = (share) => `${100 * share}%`;
export const grouped = (count) => count.toLocaleString("en");
export const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
/** With a capital, unless it begins with a file's name or with "whalesift". */
export const sentence = (text) => text.replace(/^[a-z](?=[a-z]* )(?!halesift)/, (first) => first.toUpperCase());

/** 75.25 as "1:15.3", or with no decimals as "1:15". */
export function elapsed(seconds, decimals = 0) {
  const rounded = Number(seconds.toFixed(decimals));
  const [hours, minutes] = [Math.floor(rounded / 3600), Math.floor(rounded / 60) % 60];
  const rest = (rounded % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${rest}` : `${minutes}:${rest}`;
}

const notices = new Map();

/** Show a message until it is replaced by another of its topic, or cleared with no text. */
export function notify(topic, text = "", { kind = "problem", buttons = [] } = {}) {
  if (!notices.has(topic)) notices.set(topic, byId("notices").appendChild(element("div")));
  const notice = notices.get(topic);
  Object.assign(notice, { hidden: !text, className: kind, role: kind === "problem" ? "alert" : "status" });
  update(notice, text, () => (text ? [element("span", "", sentence(text)), ...buttons] : []));
}

export const isShowing = (topic) => notices.get(topic)?.hidden === false;

/** The page will not do what was asked, and says why. */
export class Refusal extends Error {}

/** A decision has not been made, though the reviewer meant it. */
export class NotSaved extends Refusal {
  constructor(what, error) {
    super(`${what} is NOT saved. ${sentence(error.message)}`);
  }
}

export function complain(error) {
  const topic = error instanceof NotSaved ? "not saved" : error instanceof Refusal ? "refusal" : "request";
  if (!error.isOutage) notify(topic, error.message, { buttons: [dismissButton(topic)] });
  if (!(error instanceof ServerError || error instanceof Refusal)) reportError(error);
}

export function plainButton(text, onclick) {
  return Object.assign(element("button", "", text), { type: "button", onclick });
}

export const dismissButton = (topic) => plainButton("Close", () => notify(topic));

export function tell(topic, text) {
  notify(topic, text, { kind: "news", buttons: [dismissButton(topic)] });
}
