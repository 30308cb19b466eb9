// The task's view of the service: its state, its answers, and markers that arrive exactly once.

import { Client } from "/client.js";
import { Connection, SHARED } from "../common/connection.js";
import { merge } from "../common/scoring.js";

const SCORE_WAIT_MS = 5000;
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
  status = null;
  /** The answered trials, by onset. */
  trials = new Map();
  onChange = () => {};
  /** Gets each state that is new enough to act on. */
  onState = () => {};
  #progress = "";
  #onScore = () => {};
  #connection = new Connection(
    () => ["setup", "status", "answers", "states"],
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
    return this.setup?.owner === this.#connection.page;
  }

  get calibration() {
    return this.status?.calibration ?? null;
  }

  /** Says why a trial would be wasted now, or gives null. */
  get trouble() {
    const trouble = TROUBLES[this.#connection.state] ?? (this.setup ? this.setup.hold : CONNECTING);
    return trouble ?? (this.#client.isRunning ? null : "No signal comes from the amplifier. The task can go on once it does.");
  }

  /** Makes this the task page whose markers count. Gives the service's refusal, or null. */
  async begin(task) {
    return (await this.#connection.request({ type: "begin", task })).error;
  }

  /**
   * Gives the marker's time on the service's clock, which is the onset of its trial. Unlike a
   * client's mark it never expires, since only the service at which this page began takes it.
   */
  mark(text, time_ms) {
    const time_s = this.clock.toLsl(time_ms);
    this.#connection.request({ type: "mark", text, time_s });
    return time_s;
  }

  /** Gives a trial's prediction, with its outcome if a key was pressed, as far as they come in time. */
  async answerTo({ onset_s, key }) {
    const answer = () => this.trials.get(onset_s);
    if (!answer()) await this.#client.wait(ANSWER_S, { onset: onset_s });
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
    if (isFirst) this.status = null;
    this.setup = news.setup?.[0] ?? this.setup;
    this.status = news.status?.[0] ?? this.status;
    for (const answer of news.answers ?? []) merge(this.trials, answer.onset, answer);
    for (const state of news.states ?? []) {
      if (this.#connection.ageOf(state) <= (this.setup.max_age_s ?? USUAL_MAX_AGE_S)) this.onState(state);
    }
    if (isFirst) this.report();
    this.onChange();
  }
}
