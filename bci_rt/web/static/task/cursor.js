// The cursor of one feedback trial. It starts in the middle, and the targets are at -1 and 1.

import { byId } from "../common/dom.js";
import { areHands } from "../common/scoring.js";

export class Cursor {
  /** "hit" or "miss", once it has reached a side. */
  outcome = null;
  #steered;
  #showsOutcome;
  #side;
  #step;
  #position = 0;
  #time_s = -Infinity;

  /** `steered` are the classes of the two ends. A model that is quite sure gets there in `travel_s`. */
  constructor(label, steered, travel_s, rate_hz, showsOutcome) {
    this.#steered = steered;
    this.#showsOutcome = showsOutcome;
    this.#side = label === steered[0] ? -1 : 1;
    byId("stage").classList.toggle("upright", !areHands(steered));
    this.#step = 1 / (travel_s * rate_hz);
    byId("target").style.setProperty("--at", this.#side);
    this.#draw();
  }

  move({ time, probabilities }) {
    if (this.outcome || !probabilities || time <= this.#time_s) return; // a reconnection repeats states
    this.#time_s = time;
    this.#position += this.#step * ((probabilities[this.#steered[1]] ?? 0) - (probabilities[this.#steered[0]] ?? 0));
    if (Math.abs(this.#position) >= 1) {
      this.#position = Math.sign(this.#position);
      this.outcome = this.#position === this.#side ? "hit" : "miss";
    }
    this.#draw();
  }

  #draw() {
    byId("cursor").style.setProperty("--at", this.#position);
    byId("target").dataset.outcome = (this.#showsOutcome && this.outcome) || "";
  }
}
