// The trigger box's tile. Switching off always works at once, and switching on takes intent.

import { byId, counted, setText } from "../common/dom.js";
import { fill } from "./overview.js";

const ON_VALID_S = 1;
const ON_RECEIPT_MS = 1500;
// After the box has gone off, so that a press that was meant to stop it cannot start it.
const LOCKED_MS = 1000;

export class SerialSwitch {
  #run;
  #connection;
  #button = byId("switch");
  #isOffered = false;
  #isLocked = true;
  #unlocking;
  #nGoingOff = 0;
  #isGoingOn = false;

  constructor(run, connection) {
    this.#run = run;
    this.#connection = connection;
    // Space is the participant's key, and a held Enter is one press.
    for (const type of ["keydown", "keyup"]) {
      this.#button.addEventListener(type, (event) => (event.key === " " || (event.key === "Enter" && event.repeat)) && event.preventDefault());
    }
    this.#button.onclick = (event) => {
      if (event.detail) this.#button.blur(); // or a stray Enter would press it again
      if (!this.#isOffered) this.#switchOff();
      else if (!this.#isLocked) this.#switchOn(event.timeStamp);
    };
  }

  show() {
    const serial = this.#run.status?.serial;
    const { state, isAwake } = this.#connection;
    byId("serial").hidden = !serial;
    this.#offerToSwitchOn(Boolean(serial) && !serial.is_on && isAwake && !this.#nGoingOff && !this.#isGoingOn);
    if (!serial) return;
    fill("serial", ...this.#describe(serial), `${counted(serial.n_pulses, "pulse")}, ${serial.port}`);
    setText(this.#button, this.#isOffered ? "Switch on" : "Switch off");
    this.#button.hidden = state === "stopped";
    this.#button.setAttribute("aria-disabled", this.#isOffered && this.#isLocked);
  }

  #describe({ is_on }) {
    const { state, isAwake } = this.#connection;
    if (state === "stopped") return ["neutral", "Off"];
    if (this.#nGoingOff) return ["bad", "Not off yet"];
    if (!isAwake) return ["bad", "Unknown"];
    if (!is_on) return ["warning", "Off"];
    return this.#run.status.problems.some(({ code }) => code === "serial") ? ["bad", "On, failing"] : ["good", "On"];
  }

  #offerToSwitchOn(isOffered) {
    if (isOffered === this.#isOffered) return;
    this.#isOffered = isOffered;
    this.#isLocked = true;
    clearTimeout(this.#unlocking);
    this.#unlocking = setTimeout(() => {
      this.#isLocked = false;
      this.show();
    }, LOCKED_MS);
  }

  async #switchOff() {
    this.#nGoingOff++;
    const receipt = this.#connection.request({ type: "serial_off" });
    this.#warn("");
    await receipt;
    this.#nGoingOff--;
    this.show();
  }

  async #switchOn(pressed_ms) {
    this.#isGoingOn = true;
    const content = { type: "serial_on", ...this.#connection.validity(pressed_ms, ON_VALID_S) };
    const receipt = this.#connection.request(content, { isRepeated: false });
    this.#warn("");
    const silence = new Promise((resolve) => setTimeout(resolve, ON_RECEIPT_MS, { error: "The service did not answer in time." }));
    const { error } = await Promise.race([receipt, silence]);
    this.#isGoingOn = false;
    this.#warn(error ? `The request to switch the trigger box on has lapsed, and will not be repeated. ${error}` : "");
  }

  #warn(text) {
    setText(byId("serial-warning"), text);
    byId("serial-warning").hidden = !text;
    this.show();
  }
}
