// The operator's buttons for the task, retraining and notes.

import { byId, setText } from "../common/dom.js";

const VALID_S = 2;
const RECEIPT_MS = 2500;
const PAGE_STARTS_MS = 1500;
const CONFIRM_MS = 4000;
const NO_START =
  "No task has started. Open the participant's page and keep it in view. If it is open, its form says what is in the way.";

export class Controls {
  #run;
  #connection;
  #confirming = null;

  constructor(run, connection) {
    this.#run = run;
    this.#connection = connection;
    const actions = { start: () => this.#start(), pause: () => this.#send("pause"), end: () => this.#end(), retrain: () => this.#send("retrain") };
    for (const [name, action] of Object.entries(actions)) {
      byId(name).onclick = (event) => {
        if (event.detail) event.target.blur(); // or the participant's Space would press it again
        action();
      };
    }
    byId("note-form").onsubmit = async (event) => {
      event.preventDefault();
      const field = byId("note");
      field.blur(); // which gives the keys back to the task
      if (await this.#send("note", field.value.toWellFormed())) field.value = "";
    };
  }

  show() {
    const { task, status, setup, progress } = this.#run;
    const isAwake = this.#connection.isAwake && Boolean(task && status && setup);
    const isUnderWay = isAwake && Boolean(task.options) && !task.is_ended;
    setText(byId("start"), isUnderWay || task?.is_paused ? "Go on" : "Start");
    setText(byId("end"), this.#confirming ? "Really end?" : "End");
    byId("start").disabled = !isAwake || Boolean(setup.hold);
    byId("pause").disabled = !isUnderWay || task.is_paused;
    byId("end").disabled = !isUnderWay;
    byId("retrain").disabled = !isAwake || status.is_training || !setup.model;
    byId("add-note").disabled = !isAwake;
    setText(byId("task-state"), isAwake ? describe(task, progress) : "");
  }

  async #start() {
    if (!(await this.#send("start"))) return;
    await new Promise((resolve) => setTimeout(resolve, PAGE_STARTS_MS));
    const { task, progress } = this.#run;
    if (!progress || task?.is_ended) this.#warn(NO_START);
  }

  /** An ended task cannot go on, so this takes a second press. */
  #end() {
    const isConfirmed = Boolean(this.#confirming);
    clearTimeout(this.#confirming);
    this.#confirming = isConfirmed
      ? null
      : setTimeout(() => {
          this.#confirming = null;
          this.show();
        }, CONFIRM_MS);
    if (isConfirmed) this.#send("end");
    this.show();
  }

  /** Tells whether the service has done it. */
  async #send(name, text = "") {
    const content = { type: "command", name, text, ...this.#connection.validity(performance.now(), VALID_S) };
    const silence = new Promise((resolve) => setTimeout(resolve, RECEIPT_MS, { error: "The service did not answer in time." }));
    const { error } = await Promise.race([this.#connection.request(content), silence]);
    this.#warn(error ?? "");
    return !error;
  }

  #warn(text) {
    setText(byId("control-warning"), text);
    byId("control-warning").hidden = !text;
  }
}

function describe({ options, next, is_ended, is_paused, n_shown }, progress) {
  if (!options) return "not started";
  if (is_ended || !next) return `${options.task}, ended after ${n_shown} trials`;
  const place = `${next.phase === "trial" ? "trials" : next.phase} ${next.n_done} of ${Math.max(next.count, next.n_done)} done`;
  return `${options.task}, ${place}${is_paused ? ", paused" : progress ? "" : ", no page is showing it"}`;
}
