// The long-term spectral average, from an hour to the whole deployment, with each call type's calls along it.

import { clockTicks, localStamp, zoneName } from "./clock.js";
import { byId, element, percent, update } from "./dom.js";
import { canvasOf, tickAt } from "./pictures.js";
import { get } from "./server.js";
import { preferences } from "./storage.js";
import { chosenCallType } from "./view.js";

const SHORTEST_S = 3600;
const [DRAG_PX, TICK_PX, WHEEL_PX_PER_DOUBLING] = [5, 90, 300];
const NO_SPECTRUM =
  "This run has no long-term spectrum with clock time. If an earlier whalesift made it, run detect again to add one.";

export class LongTerm {
  screen = "long-term";
  layer = "spectrum";
  #whole = null; // Its first clock time and its last.
  #span = [0, 0];
  #drawn = "";
  #review;

  /** `act` runs an action in its turn. */
  constructor(review, act) {
    this.#review = review;
    this.#followPointer(act);
    byId("channel").onchange = () => act(() => {});
    byId("spans").onclick = ({ target }) =>
      target.dataset.hours && act(() => this.#zoom((3600 * target.dataset.hours) / this.#length));
  }

  async enter() {
    const { span_s, channels } = await get("long-term");
    const whole = span_s && [span_s[0], Math.max(span_s[1], span_s[0] + SHORTEST_S)];
    if (whole && String(whole) !== String(this.#whole)) this.#span = whole;
    [this.#whole, this.#drawn] = [whole, ""];
    update(byId("channel"), channels, () => channels.map((channel) => new Option(`Channel ${channel}`, channel)));
    byId("channel").hidden = channels.length < 2;
  }

  listing = () => ({ ids: [], total: 0, skipped: 0, start: 0 });

  takeNews() {
    this.#drawn = "";
  }

  opening() {
    return { clock_s: this.#timeAt(0.5), day: localStamp(this.#timeAt(0.5)).slice(0, 10) };
  }

  get commands() {
    const shift = (share) => this.#show(this.#timeAt(share), this.#length);
    return {
      left: () => shift(-0.25),
      right: () => shift(0.25),
      previousPage: () => shift(-1),
      nextPage: () => shift(1),
      first: () => shift(-1e9),
      last: () => shift(1e9),
      zoomIn: () => this.#zoom(1 / 2),
      zoomOut: () => this.#zoom(2),
      level: () => (preferences.level = !preferences.level),
      larger: () => this.#open(0.5),
      continuous: () => this.#open(0.5),
    };
  }

  async render() {
    const [[from_s, to_s], frame] = [this.#span, byId("average")];
    const range = `${localStamp(from_s).slice(0, 16)} to ${localStamp(to_s).slice(0, 16)} ${zoneName}`;
    update(byId("task"), [range, this.#whole], () => [
      element("h2", "", "Long-term spectrum"),
      element("span", "", this.#whole ? range : NO_SPECTRUM),
    ]);
    byId("long-term").classList.toggle("none", !this.#whole);
    byId("level").ariaPressed = preferences.level;
    if (!this.#whole || this.#review.continuous.isOpen) return;
    const [channel, level] = [byId("channel").value, preferences.level ? "yes" : ""];
    const query = { from_s, to_s, channel, level, columns: Math.max(frame.clientWidth, 1) };
    const look = JSON.stringify([query, preferences.grey, preferences.contrast, chosenCallType()]);
    if (look === this.#drawn) return;
    const picture = await get("long-term/picture", query);
    const ticks = clockTicks(from_s, to_s, frame.clientWidth / TICK_PX);
    frame.replaceChildren(
      canvasOf(picture),
      ...picture.frequency_ticks.map((tick) => tickAt("top", "tick frequency", ...tick)),
      ...ticks.map(([time, text]) => tickAt("left", "tick time", (Number(time) - from_s) / this.#length, text)),
    );
    byId("lanes").replaceChildren(...picture.lanes.map(laneOf));
    const [low, high] = picture.range_db;
    const ramp = canvasOf({
      size: [255, 1],
      shades: btoa(String.fromCharCode(...Array.from({ length: 255 }, (_, n) => n + 1))),
    });
    byId("scale").replaceChildren(
      `${low}`,
      ramp,
      `${high} dB ${level ? "over the slope of the noise" : "re full scale, per Hz"}`,
    );
    this.#drawn = look;
  }

  get #length() {
    return this.#span[1] - this.#span[0];
  }

  #timeAt(share) {
    return this.#span[0] + share * this.#length;
  }

  #show(from, wanted) {
    const [first, last] = this.#whole ?? this.#span;
    const length = Math.min(Math.max(wanted, SHORTEST_S), last - first);
    const start = Math.max(Math.min(from, last - length), first);
    this.#span = [start, start + length];
  }

  /** The time at this `share` of the width stays where it is. */
  #zoom(factor, share = 0.5) {
    const length = Math.max(factor * this.#length, SHORTEST_S);
    this.#show(this.#timeAt(share) - share * length, Math.min(length, 1e12));
  }

  async #open(share, callType) {
    if (!this.#whole) return;
    if (callType && callType !== chosenCallType().call_type) await this.#review.changeCallType(callType);
    await this.#review.continuous.open({ clock_s: this.#timeAt(share), channel: byId("channel").value });
  }

  #followPointer(act) {
    const [area, pointer] = [byId("along"), byId("pointer")];
    let pressed = null;
    const shareOf = ({ clientX }) => {
      const { left, width } = byId("average").getBoundingClientRect();
      return Math.min(Math.max((clientX - left) / width, 0), 1);
    };
    const dragged = (event) => pressed && Math.abs(event.clientX - pressed.clientX) >= DRAG_PX;
    const ends = (event) => [shareOf(dragged(event) ? pressed : event), shareOf(event)].sort((a, b) => a - b);
    area.onpointerdown = (event) => {
      pressed = event.button === 0 ? event : null;
      area.setPointerCapture(event.pointerId);
    };
    area.onpointermove = (event) => {
      const [from, to] = ends(event);
      Object.assign(pointer.style, { left: percent(from), width: percent(to - from) });
      Object.assign(pointer.dataset, {
        time: localStamp(this.#timeAt(shareOf(event))).slice(0, 16),
        side: to > 0.85 ? "left" : "",
      });
    };
    area.onpointerup = (event) => {
      const [[from, to], callType] = [ends(event), pressed?.target.closest(".lane")?.callType];
      if (pressed)
        act(() =>
          to > from ? this.#show(this.#timeAt(from), (to - from) * this.#length) : this.#open(from, callType),
        );
      [pressed, pointer.style.width] = [null, 0];
    };
    const wheel = (event) => {
      event.preventDefault();
      if (Math.abs(event.deltaX) > Math.abs(event.deltaY))
        this.#show(this.#timeAt(event.deltaX / area.clientWidth), this.#length);
      else this.#zoom(2 ** (event.deltaY / WHEEL_PX_PER_DOUBLING), shareOf(event));
      act(() => {});
    };
    area.addEventListener("wheel", wheel, { passive: false });
  }
}

/** A bar for each step of time. Its height goes with the logarithm, so that a lone call shows beside a song. */
function laneOf([callType, likely, accepted]) {
  const canvas = Object.assign(element("canvas"), { width: 4 * likely.length, height: 40 });
  const [pen, style] = [canvas.getContext("2d"), getComputedStyle(document.body)];
  const most = Math.max(...likely, ...accepted, 10);
  for (const [counts, colour] of [
    [likely, "--open"],
    [accepted, "--accepted"],
  ]) {
    pen.fillStyle = style.getPropertyValue(colour);
    counts.forEach((count, step) => {
      const height = count && canvas.height * (0.15 + (0.85 * Math.log(count)) / Math.log(most));
      pen.fillRect(4 * step, canvas.height - height, 4 * Math.ceil(likely.length / 400), height);
    });
  }
  return Object.assign(element("div", "lane", element("span", "", callType), canvas), { callType });
}
