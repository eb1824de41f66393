// The line above the tiles of a day or an hour, or of a batch of them.

import { durationText, machineText, nameOf, STATE_WORDS } from "./calendar.js";
import { zoneName } from "./clock.js";
import { counted, element, grouped } from "./dom.js";

const MOST_PIPS = 12;

/** `likely` of its detections were unreviewed and likely when it was reached. `last` says what became of the one before. */
export function periodHeading(by, period, needed, likely, last = "") {
  const { state, confirmed, checked_s, recorded_s, chorus } = period;
  const pips = Array.from({ length: needed > MOST_PIPS ? 0 : needed }, (_, place) =>
    element("i", place < confirmed ? "confirmed" : "open"),
  );
  const calls = confirmed > needed ? `${confirmed} calls` : `${confirmed} of ${counted(needed, "call")}`;
  const unchecked = state === "open" && checked_s > 0 && checked_s < recorded_s;
  const rest = unchecked ? `, ${durationText(recorded_s - checked_s)} of it not yet checked` : "";
  return [
    element("h2", "", nameOf(by, period), element("small", "", ` ${zoneName}`)),
    element("span", `state ${state}`, STATE_WORDS[state]),
    element("span", "pips", ...(chorus === "accepted" ? ["chorus"] : [...pips, calls])),
    element("span", "state noise", period.noise_mark ?? ""),
    element("span", "", `${durationText(recorded_s)} analysed${rest}`),
    element("span", "", machineText(period)),
    element("span", "", likely ? `${grouped(likely)} with p ≥ 0.5` : ""),
    element("span", "last", last),
  ];
}

export function batchHeading(by, kind, periods, last = "") {
  const advice =
    kind === "likely" ? "Reject what is not the call, then accept the rest." : "Accept any call, then press X.";
  const [first, final] = [periods[0], periods.at(-1)].map((period) => nameOf(by, period).slice(4));
  return [
    element("h2", "", counted(periods.length, `${kind} ${by}`)),
    element("span", "", first === final ? first : `${first} to ${final}`),
    element("span", "advice", advice),
    element("span", "last", last),
  ];
}
