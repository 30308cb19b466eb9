// The task's view of the service: its state, its answers, and markers that arrive exactly once.

import { Clock } from "../common/clock.js";
import { Link } from "../common/link.js";
import { merge } from "../common/scoring.js";

const PING_MS = 250;
const SCORE_WAIT_MS = 5000;

export class Service {
  setup = null;
  status = null;
  /** The answered trials, by onset. */
  trials = new Map();
  clock = new Clock();
  onChange = () => {};
  onState = () => {};
  #page = crypto.randomUUID();
  #number = 0;
  #unconfirmed = [];
  #progress = "";
  #onScore = () => {};
  #link = new Link({
    topics: () => ["setup", "status", "answers", "receipt", "states"],
    onNews: (news, isFirst) => this.#take(news, isFirst),
    onClose: () => this.onChange(),
    onScore: (score) => this.#onScore(score),
    onPong: ({ sent_ms, time_s }) => {
      const wasSet = this.clock.isSet;
      this.clock.add(sent_ms, time_s, performance.now());
      if (!this.clock.isSet) this.#ping();
      else if (!wasSet) this.onChange();
    },
  });

  constructor() {
    setInterval(() => this.#ping(), PING_MS);
  }

  get isOwner() {
    return this.setup?.owner === this.#page;
  }

  get calibration() {
    return this.status?.calibration ?? null;
  }

  /** Says why a trial would be wasted now, or gives null. */
  get trouble() {
    const { setup, status } = this;
    if (status?.state === "stopped") return "The run has ended. The task can go on once a new one is started.";
    if (!this.#link.isOpen || !setup || !status || !this.clock.isSet) return "Connecting to the service.";
    if (setup.hold) return setup.hold;
    if (status.eeg === null || !status.n_samples || status.state === "no_signal") {
      return "No signal comes from the amplifier. The task can go on once it does.";
    }
    return null;
  }

  /** Makes this the page whose markers count. Gives the service's refusal, or null. */
  begin(task) {
    return new Promise((resolve) => this.#request({ type: "begin", task }, resolve));
  }

  /** Gives the marker's time on the service's clock, which is the onset of its trial. */
  mark(text, time_ms) {
    const time_s = this.clock.toLsl(time_ms);
    this.#request({ type: "mark", text, time_s });
    return time_s;
  }

  /** Gives the service's figures for these trials, or null if it has none or does not answer. */
  score(trials) {
    if (!this.#link.isOpen) return null;
    const counts = new Map();
    for (const pair of trials.map(({ truth, label }) => JSON.stringify([truth, label]))) counts.set(pair, (counts.get(pair) ?? 0) + 1);
    this.#link.send({ type: "score", trials: [...counts].map(([pair, count]) => [...JSON.parse(pair), count]) });
    return new Promise((resolve) => {
      this.#onScore = resolve;
      setTimeout(() => resolve(null), SCORE_WAIT_MS);
    });
  }

  report(progress = this.#progress) {
    this.#progress = progress;
    const text = `${progress}; clock ±${this.clock.error_ms.toFixed(1)} ms`;
    if (progress) this.#link.send({ type: "progress", page: this.#page, text });
  }

  #ping() {
    if (this.#link.isOpen) this.#link.send({ type: "ping", sent_ms: performance.now() });
  }

  #request(content, resolve) {
    const message = { ...content, page: this.#page, number: ++this.#number };
    this.#unconfirmed.push({ message, resolve });
    // Until the first news has led to the older ones being sent again, this one would overtake them.
    if (this.#link.isOpen) this.#link.send(message);
  }

  #take(news, isFirst) {
    if (isFirst) this.status = null;
    this.setup = news.setup?.[0] ?? this.setup;
    this.status = news.status?.[0] ?? this.status;
    for (const answer of news.answers ?? []) merge(this.trials, answer.onset, answer);
    for (const state of news.states ?? []) this.onState(state);
    for (const { page, number, error } of news.receipt ?? []) {
      while (page === this.#page && this.#unconfirmed[0]?.message.number <= number) {
        const { message, resolve } = this.#unconfirmed.shift();
        resolve?.(message.number === number ? error : null);
      }
    }
    if (isFirst) {
      for (const { message } of this.#unconfirmed) this.#link.send(message);
      this.report();
    }
    this.onChange();
  }
}
