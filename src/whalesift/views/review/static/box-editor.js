// Choosing, judging, drawing and correcting boxes on the continuous spectrogram.
//
// A box changes on the screen for good only once the server has said that it is on the disk.

import { byId, NotSaved, Refusal, tell } from "./dom.js";
import { get } from "./server.js";
import { warnOfTwoNames } from "./status.js";
import { chosenCallType, periodUnderReview } from "./view.js";

const [DRAG_PX, NEAR_PX] = [5, 4];
const EDGES = { left: "from_s", right: "to_s", top: "high_hz", bottom: "low_hz" };

export class BoxEditor {
  /** Whether anything has changed since the spectrogram was opened. */
  hasChanges = false;
  #chosenId = null;
  #draft = null; // The box as it is being dragged.
  #drag = null;
  #view;
  #verdicts;

  constructor(view, verdicts, act) {
    [this.#view, this.#verdicts] = [view, verdicts];
    const screen = byId("screen");
    screen.onpointerdown = (event) => event.button === 0 && this.#press(event);
    screen.onpointermove = (event) => this.#drag && this.#move(event);
    screen.onpointercancel = () => this.cancel();
    screen.onpointerup = () => {
      const [drag, draft] = [this.#drag, this.#draft];
      this.#drag = null;
      if (!drag) return;
      if (draft) act(() => this.#commit(draft));
      else act(() => this.#chooseAt(drag));
    };
  }

  get boxes() {
    const { boxes } = this.#view.contents;
    return this.#draft ? [...boxes.filter((box) => box.id !== this.#draft.id), this.#draft] : boxes;
  }

  get chosen() {
    return this.#view.contents.boxes.find((box) => box.id === this.#chosenId);
  }

  verdictOf(box) {
    return box.id ? this.#verdicts.of(box) : "accepted";
  }

  reset(chosenId = null) {
    [this.#chosenId, this.#draft, this.#drag] = [chosenId, null, null];
  }

  /** Returns whether a drag was under way. */
  cancel() {
    const wasDragging = Boolean(this.#drag);
    this.reset(this.#chosenId);
    this.#view.redraw();
    return wasDragging;
  }

  /** Choose the next or the previous box of this call type, however far, and bring it into sight. */
  async step(steps) {
    const view = this.#view;
    const [from, to] = view.minute ?? [-Infinity, Infinity];
    const own = this.boxes.filter(
      (box) => box.id === this.#chosenId || (isOwn(box) && box.from_s >= from && box.from_s < to),
    );
    const place = own.findIndex((box) => box.id === this.#chosenId && box.to_s > view.from && box.from_s < view.to);
    const nearest =
      steps > 0 ? own.find((box) => box.from_s >= view.from) : own.findLast((box) => box.from_s < view.to);
    const box = place < 0 ? nearest : own[place + steps];
    if (box) {
      this.#chosenId = box.id;
      return view.bringIntoSight(box);
    }
    if (view.minute) return;
    const start =
      place < 0 ? { from_s: steps > 0 ? view.from : view.to } : { from_s: own[place].from_s, id: own[place].id };
    const id = await get("continuous/next", { ...view.subject, ...start, backwards: steps < 0 ? "yes" : "" });
    if (id) await this.#goTo(id);
    else tell("undone", `There is no ${steps > 0 ? "later" : "earlier"} box of this call type.`);
  }

  /** Returns whether it was judged. */
  judge(verdict, query = {}) {
    if (!this.#wasChosenSeen()) return false;
    this.#verdicts.give([this.#chosenId], verdict, { ...query, ...periodUnderReview() });
    this.hasChanges = true;
    return true;
  }

  /** Delete a drawn call, put a corrected one back as it was, or clear a verdict. */
  async clear() {
    const box = this.chosen;
    if (!box || !this.#wasChosenSeen()) return;
    if (box.origin) await this.#change("continuous/withdraw", { call_type: box.call_type, id: box.id });
    else this.judge("");
  }

  /** When the key was struck. */
  #wasChosenSeen() {
    const [box, view] = [this.chosen, this.#view];
    if (!box) throw new Refusal("Choose a box first: click it, or press Shift and an arrow.");
    const inSight = [Math.max(box.from_s, view.from), Math.min(box.to_s, view.to)];
    if (inSight[0] >= inSight[1]) throw new Refusal("The chosen box is out of sight. Scroll back, or choose another.");
    return view.wasSeen(...inSight, this.#verdicts.gesture.at);
  }

  /** After an undo or a redo, which may have been of the detection with this id. */
  async showChange(id) {
    this.hasChanges = true;
    await this.#view.reload();
    if (id && !this.#view.minute) await this.#goTo(id).catch((error) => error.status === 404 || Promise.reject(error));
  }

  async #goTo(id) {
    const view = this.#view;
    const place = await get("continuous", { ...chosenCallType(), id });
    if (place.channel !== view.subject.channel) return view.open({ id });
    this.#chosenId = id;
    view.bringIntoSight(place);
    await view.reload();
  }

  #press(event) {
    const line = event.target.closest(".spectrogram");
    if (!line) return;
    const edges = event.target.matches(".chosen i") ? [...event.target.classList] : [];
    this.#drag = {
      x: event.clientX,
      y: event.clientY,
      line,
      start: this.#view.pointAt(line, event),
      edges,
      box: edges.length ? this.chosen : null,
    };
    byId("screen").setPointerCapture(event.pointerId);
  }

  #move(event) {
    const { x, y, line, start, edges, box } = this.#drag;
    const { time, hz } = this.#pointNear(start.time, line, event);
    const [across, down] = [Math.abs(event.clientX - x), Math.abs(event.clientY - y)];
    const movedPx = box ? Math.max(across, down) : Math.min(across, down); // A new box needs width and height.
    if (!this.#draft && movedPx < DRAG_PX) return;
    const moved = Object.fromEntries(edges.map((edge) => [EDGES[edge], EDGES[edge].endsWith("_s") ? time : hz]));
    const raw = box
      ? { ...box, ...moved }
      : { ...chosenCallType(), from_s: start.time, to_s: time, low_hz: start.hz, high_hz: hz };
    const [from_s, to_s] = ascending(raw.from_s, raw.to_s);
    const [low_hz, high_hz] = ascending(raw.low_hz, raw.high_hz);
    this.#draft = { ...raw, from_s, to_s, low_hz, high_hz };
    this.#view.redraw();
  }

  /** A call can run across the break between two lines. Else a pointer that strays stays on its own line. */
  #pointNear(time, line, event) {
    const under = [...byId("screen").children].find((each) => event.clientY <= each.getBoundingClientRect().bottom);
    const points = [line, under ?? byId("screen").lastChild].map((each) => this.#view.pointAt(each, event));
    return points.sort((a, b) => Math.abs(a.time - time) - Math.abs(b.time - time))[0];
  }

  /** The smallest box there, of this call type if there is one. A second click takes the next. */
  #chooseAt({ line, x, y }) {
    const [low, high] = [-NEAR_PX, NEAR_PX].map((by) => this.#view.pointAt(line, { clientX: x + by, clientY: y - by }));
    const area = (box) => (box.to_s - box.from_s) * (box.high_hz - box.low_hz);
    const under = this.boxes
      .filter(
        (box) => box.from_s <= high.time && box.to_s >= low.time && box.low_hz <= high.hz && box.high_hz >= low.hz,
      )
      .sort((a, b) => Number(isOwn(b)) - Number(isOwn(a)) || area(a) - area(b));
    this.#chosenId = under[(under.findIndex((box) => box.id === this.#chosenId) + 1) % under.length]?.id ?? null;
  }

  /** The server takes a new box around one of its own type for a correction of that. */
  async #commit(draft) {
    const { from_s, to_s, low_hz, high_hz, call_type, id } = draft;
    try {
      this.#chosenId = await this.#change("continuous/box", { call_type, id, from_s, to_s, low_hz, high_hz });
    } finally {
      if (this.#draft === draft) this.#draft = null;
      this.#view.redraw();
    }
  }

  async #change(path, values) {
    const query = { ...this.#view.subject, ...values, ...periodUnderReview() };
    const answer = await this.#verdicts.decide(path, query).catch((error) => {
      throw new NotSaved("This box", error);
    });
    this.hasChanges = true;
    warnOfTwoNames(answer ? [answer] : []);
    await this.#view.reload();
    return answer;
  }
}

const ascending = (a, b) => [Math.min(a, b), Math.max(a, b)];
const isOwn = (box) => box.call_type === chosenCallType().call_type;
