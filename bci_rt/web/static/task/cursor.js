// The cursor of one feedback trial. It starts in the middle, and the targets are at -1 and 1.

import { byId } from "../common/dom.js";

export class Cursor {
  /** "hit" or "miss", once it has reached a side. */
  outcome = null;
  #side;
  #step;
  #position = 0;
  #time_s = -Infinity;

  /** A model that is quite sure moves it to a side in `travel_s`. */
  constructor(label, travel_s, rate_hz) {
    this.#side = label === "left" ? -1 : 1;
    this.#step = 1 / (travel_s * rate_hz);
    byId("target").style.setProperty("--at", this.#side);
    this.#draw();
  }

  move({ time, probabilities }) {
    if (this.outcome || !probabilities || time <= this.#time_s) return; // a reconnection repeats states
    this.#time_s = time;
    this.#position += this.#step * (probabilities.right - probabilities.left);
    if (Math.abs(this.#position) >= 1) {
      this.#position = Math.sign(this.#position);
      this.outcome = this.#position === this.#side ? "hit" : "miss";
    }
    this.#draw();
  }

  #draw() {
    byId("cursor").style.setProperty("--at", this.#position);
    byId("target").dataset.outcome = this.outcome ?? "";
  }
}
