// Lets the participant's keys reach the task while the monitor, in the same browser, has the keyboard.
//
// The two pages have different time origins, so a press travels with its time on the service's clock.

const NAME = "bci-rt-keys";
const BEAT_MS = 200;
const LOST_MS = 700;

/** For the monitor. It takes only the keys that a running task has just asked for. */
export function passKeysOn(clock) {
  const channel = new BroadcastChannel(NAME);
  let wanted = { codes: [], at_ms: 0 };
  channel.onmessage = ({ data }) => {
    if (data.codes) wanted = { codes: data.codes, at_ms: performance.now() };
  };
  setInterval(() => channel.postMessage({ hasKeys: document.hasFocus() && clock.isSet }), BEAT_MS);
  for (const type of ["keydown", "keyup"]) {
    const pass = (event) => {
      if (!clock.isSet || !wanted.codes.includes(event.code) || performance.now() - wanted.at_ms > LOST_MS) return;
      event.preventDefault();
      if (type === "keydown" && !event.repeat) channel.postMessage({ code: event.code, time_s: clock.toLsl(event.timeStamp) });
    };
    addEventListener(type, pass, true);
  }
}

/** For the task. `onKey(code, time_ms)` gets the presses that the monitor passes on. */
export class BorrowedKeys {
  #channel = new BroadcastChannel(NAME);
  #heard_ms = performance.now();

  constructor(clock, codes, onKey) {
    addEventListener("blur", () => {
      this.#heard_ms = performance.now(); // the monitor needs a moment to say that it has the keys
    });
    this.#channel.onmessage = ({ data }) => {
      if (data.code) return onKey(data.code, clock.fromLsl(data.time_s));
      if (data.hasKeys) this.#heard_ms = performance.now();
      if (!data.codes) this.#channel.postMessage({ codes });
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
