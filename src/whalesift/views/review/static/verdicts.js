// Decisions on their way to the run's record.
//
// Verdicts wait in an outbox until the server has said that they are on the disk. The outbox is also
// in the browser's storage, from where the next page of this run sends it if this one never can.
// Each action has a key, so sending it twice does nothing. It also says how far this tab knew the
// record, and the server refuses it if it would overwrite a later decision.

import { post } from "./server.js";
import { forAllPorts, forAllVisits } from "./storage.js";

export const OWN_WORDS = ["accepted", "rejected", "unsure"];

/** The CSS class and timeline series of a verdict. */
export function kindOf(verdict) {
  if (!verdict || verdict === "unreviewed") return "unreviewed";
  return OWN_WORDS.includes(verdict) ? verdict : "labelled";
}

const RETRY_MS = 1000;
const REFUSALS = [400, 404, 409]; // Trying again would not help.

export class Verdicts {
  /** Why saving fails at present, or "". */
  problem = "";
  /** The ids whose verdicts the server refused, until the reviewer has taken note. */
  refused = new Set();
  /** The last action of the record that this tab has shown. */
  seenUpTo;
  /** When the gesture that is being carried out was made, and `seenUpTo` at that time. */
  gesture = { at: 0, since: 0 };
  reviewer;
  tab = [...crypto.getRandomValues(new Uint32Array(3))].map((part) => part.toString(36)).join("");
  /** How many actions this tab has asked for. */
  count = 0;
  #outbox = []; // Each has the `query` and the `verdicts` by id of one request.
  #saved = new Map(); // By id: the verdict, and when the server confirmed it.
  #isSending = false;
  #announced = 0;
  #runKey;
  #listeners;

  /** `listeners` has `onChange()`, `onSaved(ids)` and `onRefusal(ids, reason)`. */
  constructor({ key, reviewer, last_action }, listeners) {
    [this.#runKey, this.reviewer, this.seenUpTo, this.#listeners] = [key, reviewer, last_action, listeners];
    addEventListener("beforeunload", (event) => this.problem && event.preventDefault());
  }

  get unsavedCount() {
    return new Set(this.#outbox.flatMap((action) => Object.keys(action.verdicts))).size;
  }

  /** By port, the verdicts on this run that wait for a server there, which this page cannot send. */
  get waitingElsewhere() {
    return forAllPorts.others(this.#runKey);
  }

  forgetElsewhere() {
    for (const [port] of this.waitingElsewhere) forAllPorts.set(this.#runKey, 0, port);
  }

  isUnsaved(id) {
    return this.#outbox.some((action) => id in action.verdicts);
  }

  /** The newest of what this page knows and what the row said when it was fetched. */
  of(row) {
    const [unsaved, saved] = [this.#outbox.findLast((action) => row.id in action.verdicts), this.#saved.get(row.id)];
    return unsaved?.verdicts[row.id] ?? (saved?.at >= row.askedAt ? saved.verdict : row.verdict);
  }

  /** Send what an earlier page could not. Resolves with whether there was any. */
  async resume() {
    const keys = forAllVisits.keys().filter((key) => key.startsWith(this.#stored("")));
    this.#outbox = keys.flatMap((key) => forAllVisits.get(key, [])).sort((a, b) => a.givenAt - b.givenAt);
    this.#announced = -1;
    await this.#send();
    await this.settled();
    return keys.length > 0;
  }

  give(ids, verdict, query = {}) {
    const verdicts = Object.fromEntries(ids.map((id) => [id, verdict]));
    const givenAt = performance.timeOrigin + performance.now() + this.count / 1000;
    const action = { query: { ...query, ...this.#author() }, verdicts, givenAt };
    this.#outbox.push(action);
    forAllVisits.set(this.#stored(action.query.action_key), action);
    for (const id of ids) this.refused.delete(id);
    if (this.problem) this.#announce(); // The tab may be closed before the next try has failed.
    this.#listeners.onChange();
    this.#send();
  }

  /** Any other decision. It goes after the outbox, and is not kept if it fails. */
  async decide(path, query, body = null) {
    await this.settled();
    if (this.problem) throw new Error(`Earlier verdicts are still waiting. ${this.problem}`);
    return post(path, { ...this.#author(), ...query }, body);
  }

  /** Resolves when all is saved, or saving has failed. */
  async settled() {
    while (this.#outbox.length && !this.problem) await new Promise((wake) => setTimeout(wake, 10));
  }

  #author() {
    return { reviewer: this.reviewer, action_key: `${this.tab}:${++this.count}`, since: this.gesture.since };
  }

  #stored(actionKey) {
    return `outbox ${this.#runKey} ${actionKey}`;
  }

  #announce() {
    if (this.#announced !== this.unsavedCount) forAllPorts.set(this.#runKey, this.unsavedCount);
    this.#announced = this.unsavedCount;
  }

  // One request at a time, or a verdict could overtake the one that corrects it.
  async #send() {
    if (this.#isSending) return;
    this.#isSending = true;
    while (this.#outbox.length && (await this.#sendFirst())) this.#listeners.onChange();
    this.#isSending = false;
    this.#announce();
    this.#listeners.onChange();
    if (this.#outbox.length) setTimeout(() => this.#send(), RETRY_MS);
  }

  /** Resolves with whether the server has answered it for good. */
  async #sendFirst() {
    const [{ query, verdicts }] = this.#outbox;
    const ids = Object.keys(verdicts).map(Number);
    try {
      const { saved } = await post("verdicts", query, verdicts);
      for (const [id, verdict] of saved) this.#saved.set(id, { verdict, at: performance.now() });
      this.#listeners.onSaved(saved.filter(([, verdict]) => verdict && verdict !== "rejected").map(([id]) => id));
    } catch (error) {
      if (!REFUSALS.includes(error.status)) {
        this.problem = error.message;
        return false;
      }
      for (const id of ids) this.refused.add(id);
      this.#listeners.onRefusal(ids, error.message);
    }
    this.problem = "";
    this.#outbox.shift();
    forAllVisits.remove(this.#stored(query.action_key));
    return true;
  }
}
