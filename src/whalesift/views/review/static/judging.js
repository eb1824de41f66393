// Deciding on tiles, and taking decisions back. Each function takes the Review.

import { NotSaved, notify, tell } from "./dom.js";
import { fetchRows } from "./queue.js";
import { warnOfTwoNames } from "./status.js";
import { rowsSeen, wasComplete, wasSeen } from "./tiles.js";
import { allCallTypes, chosenCallType, periodUnderReview } from "./view.js";

/** Give the cursor's detection a verdict, if it had been seen when the key was struck. */
export async function judgeTile(review, verdict, query = {}) {
  const { currentRow: row, queue, verdicts } = review;
  if (!row || !wasSeen(row.id, verdicts.gesture.at)) return;
  if (await give(review, [row], verdict, query)) return;
  if (queue.cursor === queue.ids.length - 1) announceEnd(queue);
  queue.moveTo(queue.cursor + 1);
}

export async function judgeRest(review, verdict) {
  const { queue, verdicts } = review;
  if (review.isLarge || !wasComplete(verdicts.gesture.at)) return; // The rest of the page is out of sight.
  const rest = rowsSeen(verdicts.gesture.at).filter((row) => !verdicts.of(row));
  if (rest.length && (await give(review, rest, verdict))) return;
  if (!queue.turn(1) && review.rows.size) announceEnd(queue);
}

/** Clear the cursor's verdict. A reviewer's own box goes too. */
export async function clearTile(review) {
  const { currentRow: row, verdicts } = review;
  if (!row?.origin) return row && verdicts.of(row) && give(review, [row], "");
  await verdicts.decide("continuous/withdraw", { ...chosenCallType(), id: row.id }).catch((error) => {
    throw new NotSaved("Removing this box", error);
  });
  warnOfTwoNames();
  review.forgetDetections();
  await review.task.afterVerdicts?.();
}

export async function explainLabel(review, label, means) {
  await review.verdicts.decide("verdicts", { label, means }, {}).catch((error) => {
    throw new NotSaved("The label's meaning", error);
  });
  await relabel(review);
}

/** A label can confirm or rule out a call in any period. */
export async function relabel(review) {
  await review.labels.refresh();
  await review.task.takeNews?.(true);
}

/** Undo or redo, and show where that was. */
export async function reverse(review, step) {
  const { call_type, ids, period, kind, has_several_periods } = await review.undo.go(step);
  const batch = has_several_periods ? "yes" : undefined;
  const { continuous, queue } = review;
  const isOwnType = () => call_type === chosenCallType().call_type;
  notify("end");
  warnOfTwoNames(ids);
  review.forgetDetections();
  await review.labels.refresh();
  if (!isOwnType() && !continuous.isOpen && allCallTypes().includes(call_type)) await review.changeCallType(call_type);
  if (kind === "none here" || kind === "reopen") await review.leaveContinuous();
  const staysInMinute = continuous.isOpen && continuous.minute && kind !== "minute";
  if (!review.isList && !staysInMinute) {
    await review.task.enter();
    await review.look(review.task.screen === "periods" && isOwnType() ? { period, batch } : {});
  }
  if (continuous.isOpen) return kind === "minute" || continuous.editor.showChange(ids[0]);
  const rows = await fetchRows(...(isOwnType() ? ids : []));
  queue.bringIntoSight(ids.filter((id) => rows.has(id) && (review.isList || queue.ids.includes(id))));
}

/** Resolves with whether the task has moved on by itself. */
async function give(review, rows, verdict, query = {}) {
  const ids = rows.map((row) => row.id);
  review.verdicts.give(ids, verdict, { ...query, ...periodUnderReview() });
  return review.task.afterVerdicts?.();
}

function announceEnd({ total, skipped, ids }) {
  const isCut = total > skipped + ids.length;
  tell(
    "end",
    isCut ? "That is as many as one list holds. Filter, or reload, for the rest." : "That was the last in this list.",
  );
}
