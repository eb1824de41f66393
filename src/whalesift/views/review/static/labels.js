// The reviewers' own labels. The run keeps each one's number key, and what it means.

import { byId, commandButton, complain, element, notify, plainButton, update } from "./dom.js";
import { get } from "./server.js";
import { OWN_WORDS } from "./verdicts.js";
import { allCallTypes, offerVerdicts } from "./view.js";

const OTHER = "other";

export class Labels {
  #all = []; // Each with its `name`, `key` and what it `means`.
  #asOf = -1;
  #putOff = new Set();
  #explain;

  /** `explain(name, means)` records an answer. */
  constructor(explain) {
    this.#explain = explain;
  }

  withKey(key) {
    return this.#all.find((label) => label.key === key)?.name;
  }

  /** As it was first spelt. */
  spelling(name) {
    return [...OWN_WORDS, "unreviewed"].find((word) => word === name.toLowerCase()) ?? this.#named(name)?.name ?? name;
  }

  async refresh() {
    this.take(await get("labels"));
  }

  take({ labels, last_action }) {
    if (last_action < this.#asOf) return; // A slower answer, from before.
    [this.#all, this.#asOf] = [labels, last_action];
    const [names, keyed] = [labels.map(({ name }) => name), labels.filter(({ key }) => key)];
    offerVerdicts(names.toSorted());
    update(byId("known-labels"), names, () => names.map((name) => new Option(name)));
    update(byId("labels"), keyed, () => keyed.toSorted((a, b) => a.key - b.key).map(buttonOf));
    this.#askForMeaning();
  }

  /** Resolves with the `label` as the server will store it and what it `means`, or null. */
  ask() {
    const [dialog, form] = [byId("labelling"), byId("labelling").querySelector("form")];
    const { label, means } = form.elements;
    const typed = () => cleanLabel(label.value, label.maxLength);
    means.replaceChildren(new Option("(say later)", ""), ...choices().map(([value, text]) => new Option(text, value)));
    label.value = "";
    label.oninput = () => (means.value = this.#named(typed())?.means ?? "");
    dialog.showModal();
    return new Promise((resolve) => {
      const close = (answer) => {
        dialog.close();
        label.blur();
        resolve(answer);
      };
      const give = (event) => {
        event.preventDefault();
        event.stopPropagation();
        close(typed() ? { label: this.spelling(typed()), means: means.value } : null);
      };
      dialog.oncancel = form.elements.cancel.onclick = () => close(null);
      form.onsubmit = give;
      // At once, so that the very next key goes to the tiles again.
      label.onkeydown = (event) => event.key !== "Enter" || event.isComposing || give(event);
    });
  }

  #named(name) {
    return this.#all.find((label) => label.name.toLowerCase() === name.toLowerCase());
  }

  #askForMeaning() {
    const name = this.#all.find((label) => !label.means && !this.#putOff.has(label.name))?.name;
    const later = () => {
      this.#putOff.add(name);
      this.#askForMeaning();
    };
    const answers = choices().map(([means, text]) =>
      plainButton(text, () => this.#explain(name, means).catch(complain)),
    );
    notify("meaning", name && `What does “${name}” mean? Until you say, it counts as a possible call.`, {
      kind: "news",
      buttons: [...answers, plainButton("Later", later)],
    });
  }
}

const choices = () => [
  ...allCallTypes()
    .filter(Boolean)
    .map((name) => [name, name]),
  [OTHER, "another sound"],
];

function buttonOf({ name, key, means }) {
  const button = commandButton(`label${key}`, name, element("kbd", "", String(key)), ` ${name}`);
  button.title = `${name}: ${means === OTHER ? "another sound" : means || "not explained yet"}`;
  return button;
}

function cleanLabel(text, longest) {
  const oneLine = text.replace(/[\s\p{Cc}\p{Cs}]+/gu, " ").trim();
  return [...oneLine.normalize()].slice(0, longest).join(""); // By characters, so that none is cut in two.
}
