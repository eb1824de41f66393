// The state of the run as a whole: counts, saving and learning.

import { byId, counted, dismissButton, element, grouped, isShowing, notify, plainButton, update } from "./dom.js";
import { get } from "./server.js";
import { kindOf } from "./verdicts.js";
import { allCallTypes, offerProbabilities } from "./view.js";

const MOST_IDS = 200; // In one request.

export function showStatus(status) {
  offerProbabilities(status.has_probabilities);
  showCounts(status.counts);
  showLearning(status);
  notify(
    "effort",
    status.is_analysed
      ? ""
      : "No recording could be analysed for this call type, so an empty page says nothing of the whales.",
  );
  const tables = status.tables_problem;
  notify("tables", tables && `Your verdicts are saved, but the tables are not up to date. ${tables}`);
}

function showCounts(counts) {
  const totals = { accepted: 0, rejected: 0, unsure: 0, labelled: 0, unreviewed: 0 };
  for (const [verdict, count] of counts) totals[kindOf(verdict)] += count;
  const shown = Object.entries(totals).filter(([kind, count]) => count || !["unsure", "labelled"].includes(kind));
  update(byId("counts"), shown, () =>
    shown.map(([kind, count]) =>
      Object.assign(element("span", kind, element("b", "", grouped(count)), element("span", "", ` ${kind}`)), {
        title: kind,
      }),
    ),
  );
}

/** `outage` is why the server cannot be reached, if it cannot. */
export function showSaving(verdicts, outage) {
  const { unsavedCount, problem, refused, waitingElsewhere } = verdicts;
  if (!isShowing("refused")) refused.clear(); // The reviewer has closed the message.
  if (!refused.size) notify("refused");
  const elsewhere = waitingElsewhere.reduce((sum, [, count]) => sum + count, 0);
  const lost = (problem ? unsavedCount : 0) + refused.size + elsewhere;
  const isFailed = lost || problem || isShowing("not saved");
  const state = isFailed ? "failed" : unsavedCount ? "saving" : outage ? "offline" : "saved";
  const failed = `${lost ? counted(lost, "verdict") : "Last decision"} NOT saved`;
  byId("saving").className = state;
  byId("saving").textContent = { failed, saving: "Saving…", offline: "No connection", saved: "All saved" }[state];
  const waiting = `${counted(unsavedCount, "verdict")} NOT saved, but kept in this browser until that works.`;
  notify("saving", problem ? `${waiting} ${problem}` : outage);
  const [[port] = []] = waitingElsewhere;
  notify(
    "elsewhere",
    port &&
      `${counted(elsewhere, "verdict")} from an earlier page of this run have NOT arrived. This browser keeps them ` +
        `for port ${port}. To send them, start whalesift review again with --port ${port}.`,
    { buttons: [plainButton("Close", () => verdicts.forgetElsewhere())] },
  );
}

let twoNames = { ids: [], isAnswered: true }; // The latest question about that.

/** After any decision: say if one of these sounds confirms two call types, for as long as it does. */
export async function warnOfTwoNames(ids = []) {
  const earlier = isShowing("two names") || !twoNames.isAnswered ? twoNames.ids : [];
  const asked = { ids: [...new Set([...ids, ...earlier])].slice(0, MOST_IDS), isAnswered: false };
  if (!asked.ids.length || allCallTypes().length < 2) return;
  twoNames = asked;
  const remark = await get("two-names", { ids: asked.ids.join() }).catch(() => "");
  asked.isAnswered = true;
  if (asked === twoNames) notify("two names", remark, { buttons: [dismissButton("two names")] });
}

let shownError = "";

function showLearning({ learning: { rankings, state, share, error, warnings }, kept_model }) {
  const texts = {
    reading: `Reading the audio to learn from: ${Math.round(100 * share)}%`,
    running: "Learning…",
    done: rankings ? "Learned from your verdicts" : "",
    failed: "Could not learn",
  };
  Object.assign(byId("learning"), {
    className: state,
    textContent: texts[state] ?? "",
    title: [texts[state], ...warnings].join("\n"),
  });
  Object.assign(byId("learn"), {
    hidden: !kept_model || state in texts,
    title: `Learn from my verdicts instead. The probabilities are from a ${kept_model}.`,
  });
  if (error !== shownError)
    notify("learning", error && `Could not learn: ${error}`, { buttons: [dismissButton("learning")] });
  shownError = error;
}
