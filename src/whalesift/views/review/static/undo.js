// Undo and redo. The run's record knows what each reviewer did last, in any tab and any sitting.

import { NotSaved, Refusal, tell } from "./dom.js";
import { get } from "./server.js";
import { periodUnderReview } from "./view.js";

export class Undo {
  /** Earlier actions were there when the page was loaded, so it has shown what they decided. */
  loadedAt = 0;
  #offered = null; // An action from elsewhere, which a second key takes back.
  #below = null; // An action that can no longer be undone, and is passed over.
  #verdicts;

  constructor(verdicts) {
    this.#verdicts = verdicts;
  }

  /** After any other gesture. */
  reset() {
    this.#offered = this.#below = null;
  }

  /** `step` is "undo" or "redo". Resolves with the action that it has reversed. */
  async go(step) {
    const verdicts = this.#verdicts;
    const [key, below] = step === "undo" ? ["Z", this.#below] : ["Shift+Z", null];
    await verdicts.settled();
    if (verdicts.problem) throw new Refusal(`There is no ${step} until the waiting verdicts are saved.`);
    const action = await get("undo", { step, below, reviewer: verdicts.reviewer, ...periodUnderReview() });
    if (!action) throw new Refusal(`${verdicts.reviewer} has nothing to ${step}.`);
    if (action.id > this.loadedAt && !action.key.startsWith(`${verdicts.tab}:`) && action.id !== this.#offered) {
      this.#offered = action.id;
      throw new Refusal(`Your last decision was made outside this tab: ${action.words}. ${key} again will ${step} it.`);
    }
    await verdicts.decide("undo", { since: null }, action.id).catch((error) => {
      if (error.status !== 409) throw new NotSaved(`This ${step}`, error);
      if (step === "undo") this.#below = action.id;
      const onward = step === "undo" ? " Z again goes on to your decision before it." : "";
      throw new Refusal(`Cannot ${step} ${action.words}: ${error.message}${onward}`);
    });
    tell("undone", `${step === "undo" ? "Undone" : "Done again"}: ${action.words}.`);
    return action;
  }
}
