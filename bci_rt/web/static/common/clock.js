// Maps this page's times to the service's LSL clock.
//
// The service read its clock some time between a ping's sending and its return, which bounds the
// offset from both sides. The bounds of all recent pings hold together, so slow ones do no harm.

const KEPT_PINGS = 40;
const FEWEST_PINGS = 8;

export class Clock {
  #pings = [];
  #offset_ms = NaN;
  /** The most by which `toLsl` can be off, apart from the clocks' own steps. */
  error_ms = Infinity;

  get isSet() {
    return this.#pings.length >= FEWEST_PINGS;
  }

  add(sent_ms, service_s, returned_ms) {
    this.#pings.unshift([1000 * service_s - returned_ms, 1000 * service_s - sent_ms]);
    this.#pings.splice(KEPT_PINGS);
    let [low, high] = this.#pings[0];
    for (const [earliest, latest] of this.#pings) {
      if (earliest > high || latest < low) break; // from before a sleep, or too much drift ago
      [low, high] = [Math.max(low, earliest), Math.min(high, latest)];
    }
    this.#offset_ms = (low + high) / 2;
    this.error_ms = (high - low) / 2;
  }

  toLsl(time_ms) {
    return (time_ms + this.#offset_ms) / 1000;
  }

  fromLsl(time_s) {
    return 1000 * time_s - this.#offset_ms;
  }
}
