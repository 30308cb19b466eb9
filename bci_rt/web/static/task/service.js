// The task's view of the service: its state, its answers, and markers that arrive exactly once.

import { Client } from "/client.js";
import { Connection, SHARED } from "../common/connection.js";
import { merge } from "../common/scoring.js";
import { sleep } from "./screens.js";
import { useTexts } from "./texts.js";

const SCORE_WAIT_MS = 5000;
const POLL_MS = 100;
const ANSWER_S = 2;
const USUAL_MAX_AGE_S = 1;
const CONNECTING = "Connecting to the service.";
const TROUBLES = {
  stopped: "The run has ended. The task can go on once a new one is started.",
  offline: CONNECTING,
  connecting: CONNECTING,
  silent: "The service does not respond. The task can go on once it does.",
};

export class Service {
  setup = null;
  task = null;
  /** Whether this page has ever had the task. */
  hasBegun = false;
  status = null;
  /** The answered trials, by onset. */
  trials = new Map();
  onChange = () => {};
  /** The operator has pressed the monitor's button to start or go on. */
  onStart = () => {};
  /** Gets each state that is new enough to act on. */
  onState = () => {};
  #progress = "";
  #onScore = () => {};
  #connection = new Connection(
    () => ["setup", "task", "status", "answers", "states"],
    (score) => this.#onScore(score),
  );
  #client = new Client({ [SHARED]: this.#connection });

  constructor() {
    this.#connection.listeners.add((news, isFirst) => this.#take(news, isFirst));
  }

  get clock() {
    return this.#connection.clock;
  }

  get isOwner() {
    return this.task?.owner === this.#connection.page;
  }

  get isTakenOver() {
    return this.hasBegun && Boolean(this.task.owner) && !this.isOwner;
  }

  get calibration() {
    return this.status?.calibration ?? null;
  }

  /** Says why a trial would be wasted now, or gives null. */
  get trouble() {
    const trouble = TROUBLES[this.#connection.state] ?? (this.setup && this.task && this.status ? this.setup.hold : CONNECTING);
    return trouble ?? (this.#client.isRunning ? null : "No signal comes from the amplifier. The task can go on once it does.");
  }

  /** Makes this the task page whose markers count. Gives the service's refusal, or null. */
  async begin(options) {
    const { error } = await this.#connection.request({ type: "begin", options });
    this.hasBegun ||= !error;
    return error;
  }

  /** Marks a trial's stimulus, and gives its `time_s` and the service's `receipt` to come. */
  cue({ phase, label }, time_ms) {
    const time_s = this.clock.toLsl(time_ms);
    return { time_s, receipt: this.#connection.request({ type: "cue", time_s, phase, label }) };
  }

  /** Once this has settled, `task` has the trial after that. */
  finishTrial(result) {
    return this.settled({ receipt: this.#connection.request({ type: "result", ...result }) });
  }

  /** A page that was taken over leaves the task to the other. */
  async end() {
    if (this.isTakenOver || !this.task.options) return;
    if (!this.isOwner && !this.task.is_ended && !this.trouble) await this.begin(this.task.options);
    await this.settled({ receipt: this.#connection.request({ type: "end" }) });
  }

  /** Gives the receipt, or null if the service is lost first. */
  async settled({ receipt }) {
    let found = null;
    receipt.then((own) => (found = own));
    await null;
    while (!found && this.#connection.isAwake) await Promise.race([receipt, sleep(POLL_MS)]);
    return found;
  }

  /**
   * Unlike a client's mark this never expires, since only the service at which this page began
   * takes it.
   */
  mark(text, time_ms) {
    this.#connection.request({ type: "mark", text, time_s: this.clock.toLsl(time_ms) });
  }

  /** Gives a trial's prediction, with its outcome if a key was pressed, as far as they come in time. */
  async answerTo({ onset_s, key }) {
    const answer = () => this.trials.get(onset_s);
    if (!answer() && Number.isFinite(onset_s)) await this.#client.wait(ANSWER_S, { onset: onset_s });
    if (key && answer()) await this.#connection.until(() => answer().truth, ANSWER_S);
    return answer();
  }

  /** Gives the service's figures for these trials, or null if it has none or does not answer. */
  score(trials) {
    const counts = new Map();
    for (const pair of trials.map(({ truth, label }) => JSON.stringify([truth, label]))) counts.set(pair, (counts.get(pair) ?? 0) + 1);
    if (!this.#connection.send({ type: "score", trials: [...counts].map(([pair, count]) => [...JSON.parse(pair), count]) })) return null;
    return new Promise((resolve) => {
      this.#onScore = resolve;
      setTimeout(() => resolve(null), SCORE_WAIT_MS);
    });
  }

  report(progress = this.#progress) {
    this.#progress = progress;
    const text = `${progress}; clock ±${this.clock.error_ms.toFixed(1)} ms`;
    if (progress) this.#connection.send({ type: "progress", page: this.#connection.page, text });
  }

  #take(news, isFirst) {
    const n_starts = isFirst ? Infinity : (this.task?.n_starts ?? Infinity);
    if (isFirst) {
      this.status = null;
      this.trials.clear();
    }
    this.setup = news.setup?.[0] ?? this.setup;
    this.task = news.task?.[0] ?? this.task;
    if (news.setup) useTexts(this.setup.texts);
    this.status = news.status?.[0] ?? this.status;
    for (const answer of news.answers ?? []) merge(this.trials, answer.onset, answer);
    for (const state of news.states ?? []) {
      if (this.#connection.ageOf(state) <= (this.setup.max_age_s ?? USUAL_MAX_AGE_S)) this.onState(state);
    }
    if (isFirst) this.report();
    this.onChange();
    if (this.task?.n_starts > n_starts) this.onStart();
  }
}
