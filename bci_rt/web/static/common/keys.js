// Lets the participant's keys reach the task while the monitor, in the same browser, has the keyboard.
//
// The two pages have different time origins, so a press travels with its time on the service's clock.

const NAME = "bci-rt-keys";
const BEAT_MS = 200;
const LOST_MS = 700;

const isTyping = () => document.activeElement.matches("input");

/** For the monitor. It takes only the keys that a running task has just asked for. */
export function passKeysOn(clock) {
  const channel = new BroadcastChannel(NAME);
  let wanted = { codes: [], at_ms: 0 };
  channel.onmessage = ({ data }) => {
    if (data.codes?.length) wanted = { codes: data.codes, at_ms: performance.now() };
  };
  setInterval(() => channel.postMessage({ hasKeys: document.hasFocus() && clock.isSet && !isTyping() }), BEAT_MS);
  for (const type of ["keydown", "keyup"]) {
    const pass = (event) => {
      if (!clock.isSet || isTyping() || !wanted.codes.includes(event.code) || performance.now() - wanted.at_ms > LOST_MS) return;
      event.preventDefault();
      if (type === "keydown" && !event.repeat) channel.postMessage({ code: event.code, time_s: clock.toLsl(event.timeStamp) });
    };
    addEventListener(type, pass, true);
  }
}

/** For the task. `onKey(code, time_ms)` gets the monitor's presses of the keys in `codes()`. */
export class BorrowedKeys {
  #channel = new BroadcastChannel(NAME);
  #heard_ms = performance.now();

  constructor(clock, codes, onKey) {
    addEventListener("blur", () => {
      this.#heard_ms = performance.now(); // the monitor needs a moment to say that it has the keys
    });
    this.#channel.onmessage = ({ data }) => {
      if (data.code) return codes().includes(data.code) && onKey(data.code, clock.fromLsl(data.time_s));
      if (data.hasKeys) this.#heard_ms = performance.now();
      if (!data.codes) this.#channel.postMessage({ codes: codes() });
    };
  }

  /** Tells whether presses now go to another program. */
  get areLost() {
    return !document.hasFocus() && performance.now() - this.#heard_ms > LOST_MS;
  }

  close() {
    this.#channel.close();
  }
}
