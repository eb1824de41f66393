// Playback, with a line that crosses the picture as it sounds.

import { element } from "./dom.js";
import { getBytes } from "./server.js";

let speakers = null;
let playing = null;

export const isPlaying = () => playing !== null;

export function stop() {
  playing?.source?.stop();
  playing?.playhead.remove();
  playing = null;
}

export async function play(id, frame, { context, speed }) {
  stop();
  const mine = (playing = { playhead: element("div", "playhead") });
  const finish = () => playing === mine && stop();
  try {
    speakers ??= new AudioContext();
    speakers.resume();
    const buffer = await speakers.decodeAudioData(await getBytes(`detections/${id}/sound`, { context, speed }));
    await frame.drawn;
    if (playing !== mine) return;
    mine.source = Object.assign(new AudioBufferSourceNode(speakers, { buffer }), { onended: finish });
    mine.source.connect(speakers.destination);
    mine.source.start();
    frame.appendChild(mine.playhead).animate({ left: ["0%", "100%"] }, 1000 * buffer.duration);
  } catch (error) {
    finish();
    throw error;
  }
}
