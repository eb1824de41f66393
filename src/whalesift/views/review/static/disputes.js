// Settling what reviewers disagree on. A verdict that is given here becomes the run's, and changes no agreement.

import { byId, counted, element, update } from "./dom.js";
import { get } from "./server.js";
import { chosenCallType } from "./view.js";

export class Disputes {
  screen = "disputes";
  #said = new Map(); // By id: pairs of a reviewer and their verdict.
  #settled = new Set();
  #review;

  constructor(review) {
    this.#review = review;
  }

  async listing() {
    const listing = await get("disputes", chosenCallType());
    [this.#said, this.#settled] = [new Map(listing.said), new Set(listing.settled)];
    return listing;
  }

  async afterVerdicts() {
    await this.#review.verdicts.settled();
    if (!this.#review.verdicts.problem) this.#settled = new Set((await get("disputes", chosenCallType())).settled);
    return false;
  }

  noteOn(id) {
    const said = this.#said.get(id) ?? [];
    return said.map(([reviewer, verdict]) => `${reviewer || "unnamed"}: ${verdict || "not seen"}`).join(" · ");
  }

  isSettled(id) {
    return this.#settled.has(id);
  }

  render() {
    const [count, settled] = [this.#said.size, this.#settled.size];
    update(byId("task"), ["disputes", count, settled], () => [
      element("h2", "", counted(count, "disagreement")),
      element("span", "", count ? `${settled} settled` : ""),
      element("span", "advice", count ? "The verdict that you give here holds for the run." : ""),
    ]);
    byId("empty").textContent = "The reviewers agree on all that both have decided of this call type.";
  }
}
