// Playback, with a line that crosses the picture as it sounds.

import { element, percent } from "./dom.js";
import { getBytes } from "./server.js";

let speakers = null;
let playing = null;

export const isPlaying = () => playing !== null;

/** The frame that is playing, and the share of its width that the line has crossed. */
export function place() {
  const { frame, share, line } = playing;
  return [frame, share + (1 - share) * (line?.effect.getComputedTiming().progress ?? 0)];
}

export function stop() {
  const stopped = playing;
  playing = null;
  stopped?.source?.stop();
  stopped?.playhead.remove();
}

/** The line starts that share of the way across the frame. Resolves with whether all was heard. */
export async function play(path, values, frame, share = 0) {
  stop();
  const mine = { playhead: element("div", "playhead"), source: null, line: null, frame, share };
  playing = mine;
  try {
    speakers ??= new AudioContext();
    speakers.resume();
    const buffer = await speakers.decodeAudioData(await getBytes(path, values));
    await frame.drawn;
    if (playing !== mine) return false;
    mine.source = new AudioBufferSourceNode(speakers, { buffer });
    mine.source.connect(speakers.destination);
    mine.source.start();
    mine.line = frame.appendChild(mine.playhead).animate({ left: [percent(share), "100%"] }, 1000 * buffer.duration);
    await new Promise((resolve) => (mine.source.onended = resolve));
    return playing === mine;
  } finally {
    if (playing === mine) stop();
  }
}
