// Spectrograms: fetching them, and drawing them with axes and boxes.

import { element, percent, sentence } from "./dom.js";
import { get, remembering } from "./server.js";
import { preferences } from "./storage.js";
import { kindOf } from "./verdicts.js";

export const tilePicture = remembering(600, (id) => get(`detections/${id}/picture`));
export const largePicture = remembering(4, (id, context) => get(`detections/${id}/picture`, { context, large: 1 }));

let palette = [];

export function setPalette(colours) {
  palette = colours;
}

/** A frame that fills with the picture when it comes, or with the reason why it cannot. */
export function spectrogram(promised) {
  const frame = element("div", "spectrogram");
  frame.drawn = promised.then(
    (picture) => frame.replaceChildren(...partsOf(picture)),
    (error) => frame.replaceChildren(element("p", "fault", error.isOutage ? "No connection." : sentence(error.message))),
  );
  return frame;
}

function partsOf(picture) {
  return [
    canvasOf(picture),
    ...picture.neighbours.map(([box, verdict]) => boxAt(box, `box neighbour ${kindOf(verdict)}`)),
    boxAt(picture.box, "box"),
    ...picture.time_ticks.map((tick) => tickAt("left", "tick time", ...tick)),
    ...picture.frequency_ticks.map((tick) => tickAt("top", "tick frequency", ...tick)),
  ];
}

function canvasOf({ size: [width, height], shades }) {
  const [image, bytes, colours] = [new ImageData(width, height), atob(shades), colourTable()];
  const pixels = new Uint32Array(image.data.buffer);
  for (let index = 0; index < pixels.length; index++) pixels[index] = colours[bytes.charCodeAt(index)];
  const canvas = Object.assign(element("canvas"), { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

/** A pixel for each shade. Shade 0, "no audio", keeps its colour whatever the preferences. */
function colourTable() {
  const bytes = new Uint8Array(4 * 256);
  for (let shade = 0; shade < 256; shade++) {
    const shown = shade && 1 + Math.round(254 * ((shade - 1) / 254) ** (1.25 ** preferences.contrast));
    const colour = preferences.grey && shade ? Array(3).fill(255 - shown) : palette[shown];
    bytes.set([...colour, 255], 4 * shade);
  }
  return new Uint32Array(bytes.buffer);
}

function boxAt(shares, className) {
  const [left, top, width, height] = shares.map(percent);
  const box = element("div", className);
  Object.assign(box.style, { left, top, width, height });
  return box;
}

function tickAt(side, className, share, text) {
  const tick = element("span", className, text);
  tick.style[side] = percent(share);
  return tick;
}
