// Shows single trials. A stimulus is marked with its frame's time, and a press with its key event's.

import { byId, html } from "../common/dom.js";
import { Cursor } from "./cursor.js";
import { ofClass } from "./texts.js";

const FLASH_MS = 60;
const ECCENTRICITY = Math.tan((4 * Math.PI) / 180);
const DIAMETER = Math.tan(Math.PI / 180);
const LONGEST_RESPONSE_MS = 1500;
const STILL_MS = 150; // after the press and the window, so that feedback evokes nothing within them
export const KEYS = { KeyF: "left", ArrowLeft: "left", KeyJ: "right", ArrowRight: "right" };
const STIMULI = ["cross", "flash", "diode", "word", "target", "cursor"];

export class Stage {
  #service;
  #options;
  #mustStop;
  #onKey = null;
  #frame_ms = 0;
  #steps_ms = [];

  /** While `mustStop()` is true, a trial ends before its stimulus. One that has been shown goes on. */
  constructor(service, options, mustStop) {
    this.#service = service;
    this.#options = options;
    this.#mustStop = mustStop;
    addEventListener("keydown", (event) => {
      if (!event.repeat && this.press(event.code, event.timeStamp)) event.preventDefault();
    });
  }

  /** Tells whether the key was a response. */
  press(code, time_ms) {
    const isResponse = Boolean(this.#onKey) && this.isShown && code in KEYS;
    if (isResponse) this.#onKey(KEYS[code], time_ms);
    return isResponse;
  }

  /** Gives `{cue, key, response_ms, outcome}`, or `{isEarly}` with no cue if the stimulus was not shown. */
  async run(trial, task) {
    const prefix = trial.phase === "practice" ? "practice-" : "";
    const mark = (text, time_ms = this.#frame_ms) => this.#service.mark(prefix + text, time_ms);
    this.say();
    try {
      if (task === "cursor") return await this.#steer(trial, mark);
      return await (task === "reaction" ? this.#react(trial, mark) : this.#imagine(trial, mark));
    } finally {
      this.#onKey = task === "reaction" ? (key, time_ms) => mark(`late-${key}`, time_ms) : null;
      this.#service.onState = () => {};
      this.#show();
    }
  }

  /** Whether a flash would lie within the window. */
  get isWideEnough() {
    return this.#options.task !== "reaction" || (ECCENTRICITY + DIAMETER / 2) * this.#distance_px <= innerWidth / 2;
  }

  get #distance_px() {
    const { distance, width } = this.#options;
    return (distance / width) * (document.fullscreenElement ? innerWidth : screen.width);
  }

  get isShown() {
    return !byId("stage").hidden;
  }

  say(headline = "", detail = "") {
    byId("message").replaceChildren(html("strong", {}, headline), detail);
  }

  async #react(trial, mark) {
    const { label: hand, side } = trial;
    const { order, instruct } = this.#options;
    const { roles } = this.#service.setup;
    const distance_px = this.#distance_px;
    byId("flash").style.setProperty("--offset", `${(side === "left" ? -1 : 1) * ECCENTRICITY * distance_px}px`);
    byId("flash").style.setProperty("--size", `${DIAMETER * distance_px}px`);
    byId("word").textContent = ofClass(hand, "word");
    await this.#nextFrame();
    this.#onKey = (key, time_ms) => mark(`early-${key}`, time_ms);
    mark(`use-${hand}`);
    if (order === "mixed") {
      this.#show("word");
      if (!(await this.#hold(1000 * instruct, this.#mustStop))) return {};
    }

    let isEarly = false;
    this.#onKey = (key, time_ms) => {
      isEarly = true;
      mark(`early-${key}`, time_ms);
    };
    if (!(await this.#fixate(mark, () => isEarly))) return { isEarly };

    const onset_ms = this.#frame_ms;
    this.#show("cross", "flash", "diode");
    const result = { cue: this.#service.cue(trial, onset_ms) };
    mark(`side-${side}`);
    this.#onKey = (key, time_ms) => {
      const response_ms = time_ms - onset_ms;
      if (response_ms < 0) return mark(`early-${key}`, time_ms);
      if (result.key || response_ms > LONGEST_RESPONSE_MS) return mark(`late-${key}`, time_ms);
      Object.assign(result, { key, response_ms });
      mark(roles.classes[key][0], time_ms);
    };
    await this.#hold(FLASH_MS);
    this.#show("cross");
    mark("flash-off");
    await this.#hold(onset_ms + LONGEST_RESPONSE_MS - this.#frame_ms, () => result.key);
    await this.#hold(Math.max(0, onset_ms + this.#windowEnd_ms - this.#frame_ms) + STILL_MS);
    return result;
  }

  async #imagine(trial, mark) {
    const { end_marker } = this.#service.setup;
    byId("word").textContent = ofClass(trial.label, "word");
    await this.#nextFrame();
    if (!(await this.#fixate(mark, () => false))) return {};
    this.#show("word", "diode");
    const cue = this.#service.cue(trial, this.#frame_ms);
    await this.#hold(this.#imagery_ms);
    mark(end_marker);
    return { cue };
  }

  /** The trial has its full length after a hit too, so that the model's window holds only imagery. */
  async #steer(trial, mark) {
    const { end_marker, window_s, state_rate } = this.#service.setup;
    const { travel, feedback } = this.#options;
    const cursor = new Cursor(trial.label, this.#service.task.steered, travel, state_rate, feedback);
    await this.#nextFrame();
    if (!(await this.#fixate(mark, () => false))) return {};
    this.#show("cross", "target", "cursor", "diode");
    const due_ms = this.#frame_ms + this.#imagery_ms;
    const cue = this.#service.cue(trial, this.#frame_ms);
    this.#service.onState = (state) => state.time > cue.time_s + Math.max(0, window_s[0]) && cursor.move(state);
    await this.#hold(due_ms - this.#frame_ms, () => cursor.outcome);
    const outcome = cursor.outcome ?? "timeout";
    mark(`cursor-${outcome}`);
    await this.#hold(due_ms - this.#frame_ms);
    mark(end_marker);
    return { cue, outcome };
  }

  get #imagery_ms() {
    return Math.max(1000 * this.#options.imagine, this.#windowEnd_ms + STILL_MS);
  }

  #fixate(mark, isSpoilt) {
    const { wait_min, wait_max } = this.#options;
    this.#show("cross");
    mark("cross");
    const wait_ms = 1000 * (wait_min + Math.random() * (wait_max - wait_min));
    return this.#hold(wait_ms, () => isSpoilt() || this.#mustStop());
  }

  get #windowEnd_ms() {
    return 1000 * this.#service.setup.window_s[1];
  }

  #show(...names) {
    for (const name of STIMULI) {
      byId(name).classList.toggle("on", names.includes(name) && (name !== "diode" || this.#options.photodiode));
    }
  }

  /** Resumes within the next frame, before it is drawn. */
  async #nextFrame() {
    const frame_ms = await new Promise(requestAnimationFrame);
    this.#steps_ms = [...this.#steps_ms.slice(-14), frame_ms - this.#frame_ms];
    this.#frame_ms = frame_ms;
  }

  /** Waits for the frame nearest to `duration_ms` from this one, and tells whether it got there. */
  async #hold(duration_ms, isOver = () => false) {
    const due_ms = this.#frame_ms + duration_ms;
    for (;;) {
      await this.#nextFrame();
      if (isOver()) return false;
      const period_ms = this.#steps_ms.toSorted((a, b) => a - b)[(this.#steps_ms.length - 1) >> 1];
      if (this.#frame_ms + Math.min(period_ms, 50) / 2 >= due_ms) return true;
    }
  }
}
