// The spot check: random minutes to mark in full, and random detections to judge.

import { byId, commandButton, counted, element, grouped, NotSaved, notify, tell, update } from "./dom.js";
import { get } from "./server.js";
import { chosenCallType } from "./view.js";

const SUGGESTED = { minutes: 60, detections: 100 };
const NO_LISTING = { ids: [], total: 0, skipped: 0, start: 0 };
const HEADINGS = {
  minutes:
    "Mark every call that starts in the bright part: accept its box, or draw one. A box that you leave is no call.",
  detections: "Judge each in turn, and skip none. Their probabilities are hidden.",
};

export class SpotCheck {
  /** @type {any} As the server gives it. */
  #progress = {};
  #review;

  /** `screen` is "minutes" or "detections". */
  constructor(review, screen) {
    this.#review = review;
    this.screen = screen;
  }

  async enter(_place = null, anew = "") {
    notify("dealing", "Dealing at random…", { kind: "news" });
    await this.#review.verdicts
      .decide("spot-check/deal", { ...chosenCallType(), anew })
      .finally(() => notify("dealing"));
    await this.#refresh();
    if (this.screen === "minutes") await this.#openMinute();
  }

  async listing() {
    await this.#refresh();
    return this.screen === "minutes" ? NO_LISTING : get("spot-check/queue", chosenCallType());
  }

  async afterVerdicts() {
    await this.#review.verdicts.settled();
    if (!this.#review.verdicts.problem) await this.#refresh();
    return false;
  }

  async takeNews() {
    const turn = this.#progress.minutes;
    await this.#refresh();
    if (this.screen !== "minutes" || this.#progress.minutes === turn) return;
    await this.#openMinute();
    await this.#review.settle();
  }

  /** The minute is marked in full. */
  async finish() {
    const { continuous, verdicts } = this.#review;
    if (this.screen !== "minutes" || !continuous.isOpen) return;
    if (!continuous.wasSeen(...continuous.minute, verdicts.gesture.at)) return continuous.centreMinute();
    const query = { ...chosenCallType(), turn: this.#progress.minutes };
    await verdicts.decide("spot-check/minute", query, true).catch((error) => {
      throw new NotSaved("This minute", error);
    });
    await this.#refresh();
    await this.#openMinute();
    await this.#review.settle();
  }

  async dealAgain() {
    if (!confirm("Start this spot check again? Its figures are lost, but your verdicts and drawn calls stay.")) return;
    await this.enter(null, "yes");
    await this.#review.look();
  }

  render() {
    const progress = this.#progress;
    const turn =
      this.screen === "minutes" && progress.minutes < progress.minutes_dealt ? ` ${progress.minutes + 1}` : "s";
    const title = this.screen === "minutes" ? `Random minute${turn}` : "Random detections";
    update(byId("task"), title, () => [element("h2", "", title), element("span", "", HEADINGS[this.screen])]);
    byId("finish").lastChild.textContent = " All calls marked";
    byId("empty").textContent = "The whole sample is done.";
    update(byId("spot-check"), [progress, this.screen], () => (progress.figures ? this.#panel(progress) : []));
  }

  #panel({ minutes, minutes_dealt, calls, missed, judged, unsure, detections_dealt, figures, share_of_audio }) {
    const part = (screen, name, done, dealt, facts) => {
      const goal = Math.min(SUGGESTED[screen], dealt);
      const bar = element("span", "bar", element("i", "confirmed"), element("i", "open"));
      bar.firstChild.style.flexGrow = done;
      bar.lastChild.style.flexGrow = Math.max(goal - done, 0);
      const count = element("small", "", done > goal ? grouped(done) : `${done} of ${goal}`);
      const button = commandButton(screen, name, element("span", "", name), count, bar);
      return [Object.assign(button, { ariaPressed: screen === this.screen }), element("p", "", facts)];
    };
    const grown =
      share_of_audio < 0.99
        ? `The sample was drawn from ${Math.floor(100 * share_of_audio)}% of the audio that the run has now.`
        : "";
    return [
      ...part("minutes", "Minutes", minutes, minutes_dealt, `${counted(calls, "call")}, ${missed} without a box`),
      ...part(
        "detections",
        "Detections",
        judged + unsure,
        detections_dealt,
        unsure ? `${unsure} unsure or with an unexplained label, which are left out` : "",
      ),
      ...figures.filter((each) => [null, 0.5].includes(each.min_probability)).flatMap(figuresOf),
      element("p", "", "Ranges are 95% confidence intervals. The report has more."),
      element("p", "warning", grown),
      Object.assign(commandButton("dealAgain", "Start the spot check again", "Draw a new sample"), {
        className: "plain",
      }),
    ];
  }

  async #refresh() {
    this.#progress = await get("spot-check", chosenCallType());
  }

  async #openMinute() {
    const { minutes, minutes_dealt } = this.#progress;
    if (minutes < minutes_dealt) return this.#review.continuous.open({ turn: minutes });
    this.#review.continuous.close();
    tell("done", "Every minute of the sample is marked.");
  }
}

function figuresOf({ min_probability, missed_text, precision_text }) {
  const line = (name, [share, low, high]) =>
    element("div", "figure", name, element("b", "", share ?? "–"), element("small", "", share ? `${low}–${high}` : ""));
  return [
    element("h3", "", min_probability ? `From probability ${min_probability}` : "All detections"),
    line("Calls missed", missed_text),
    line("Precision", precision_text),
  ];
}
