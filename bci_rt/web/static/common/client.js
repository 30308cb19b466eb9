// The public client, for experiments in a browser: see docs/browser.md. All times are in seconds.
//
// What this file exports keeps working in every later release. What it imports is private.

import { Connection, SHARED } from "/static/common/connection.js";

const SAME_ONSET_S = 1e-6;
const LONGEST_MARKER = 1000;
const LONGEST_MARK_S = 3600;
const RECEIPT_MS = 250; // for the receipt of a mark that was taken at the last moment

/** The service refused a mark, or did not answer it. */
export class ServiceError extends Error {
  name = "ServiceError";
}

/** Follows the service that served this file, and any later one on the same port. */
export class Client {
  #connection;
  #maxAge;
  #made_ms = performance.now();
  #ready = [];
  /** The last prediction of each session, as a new connection repeats them all. */
  #lastSeq = new Map();
  #nResumes = new Map();
  #nStale = 0;

  /** `wait` skips and counts a prediction whose last sample is older than `maxAge`. */
  constructor(options = {}) {
    const { maxAge = Infinity } = checkOptions("Client", options, ["maxAge"]);
    this.#maxAge = checkSeconds("maxAge", maxAge ?? Infinity, 0.001, Infinity);
    this.#connection = options[SHARED] ?? new Connection(() => ["answers"]);
    this.#connection.listeners.add(({ presence = [], answers = [] }) => {
      for (const own of presence) this.#followResumes(own);
      this.#take(answers);
    });
  }

  /** Whether the service is awake and has EEG. */
  get isRunning() {
    return this.#connection.state === "running";
  }

  /** How many predictions were skipped for their age. */
  get nStale() {
    return this.#nStale;
  }

  /** Tells whether the service was running within `timeout`. */
  async waitUntilRunning(timeout) {
    checkSeconds("timeout", timeout, 0, Infinity);
    return (await this.#connection.until(() => this.isRunning || null, timeout)) ?? false;
  }

  /**
   * Sends a marker that happened `ago` seconds back, and gives its onset.
   * Without a marker, this starts a trial whose class is not known.
   */
  async mark(marker = null, options = {}) {
    const called_ms = performance.now();
    const { ago = 0, timeout = 1 } = checkOptions("mark", options, ["ago", "timeout"]);
    checkSeconds("ago", ago, -2, 5);
    checkSeconds("timeout", timeout, 0.001, LONGEST_MARK_S);
    const text = textOf(marker);
    const connection = this.#connection;
    let receipt = null;
    if (await connection.until(() => connection.isAwake || null, timeout)) {
      const validity = connection.validity(called_ms, timeout);
      const request = connection.request({ type: "client_mark", text, time_s: validity.made_s - ago, ...validity });
      receipt = await Promise.race([request, overdue(called_ms + 1000 * timeout)]);
    }
    if (!receipt) {
      const { origin } = new URL(import.meta.url);
      const remedy = connection.isClosed ? "This client has been closed." : "Check that `bci-rt run` is running there.";
      throw new ServiceError(`No answer from ${origin} within ${timeout} s. ${remedy}`);
    }
    if (receipt.error) throw new ServiceError(`The mark was not taken. ${receipt.error}`);
    return receipt.onset;
  }

  /**
   * Gives the next prediction, or that of `onset`, or null after `timeout`.
   * With `onset`, the predictions of other trials stay in line for later calls.
   */
  async wait(timeout, options = {}) {
    const { onset = null } = checkOptions("wait", options, ["onset"]);
    checkSeconds("timeout", timeout, 0, Infinity);
    if (onset !== null && !Number.isFinite(onset)) {
      throw new TypeError(`onset cannot be ${onset}. Give the result of \`await client.mark()\`.`);
    }
    return (await this.#connection.until(() => this.#next(onset), timeout)) || null;
  }

  close() {
    this.#connection.close();
  }

  /** Gives null while there is none, and false if the one of `onset` was too old. */
  #next(onset) {
    const connection = this.#connection;
    if (!connection.clock.isSet) return null;
    // What was sent before this client existed belongs to the page before a reload.
    const made_s = connection.clock.toLsl(this.#made_ms);
    const isWanted = (prediction) => (onset === null ? prediction.sent_s >= made_s : Math.abs(prediction.onset - onset) < SAME_ONSET_S);
    for (let at = this.#ready.findIndex(isWanted); at >= 0; at = this.#ready.findIndex(isWanted)) {
      const [prediction] = this.#ready.splice(at, 1);
      if (connection.ageOf(prediction) <= this.#maxAge) return prediction;
      this.#nStale++;
      if (onset !== null) return false;
    }
    return null;
  }

  /** Steps back to where a resumed session goes on, since a power cut can take its last trial. */
  #followResumes({ session, resumes }) {
    const news = resumes.slice(this.#nResumes.get(session) ?? resumes.length);
    this.#nResumes.set(session, resumes.length);
    this.#lastSeq.set(session, Math.min(this.#lastSeq.get(session) ?? 0, ...news));
  }

  #take(answers) {
    // The keys that are named here are the monitor's, and no part of a prediction.
    for (const { topic, accuracy, n_unanswered, latency_s, ...prediction } of answers) {
      if (topic !== "prediction" || prediction.seq <= this.#lastSeq.get(prediction.session)) continue;
      this.#lastSeq.set(prediction.session, prediction.seq);
      this.#ready.push(prediction);
    }
  }
}

/** Two timers, so that a receipt which arrived while this page stalled is read between them. */
function overdue(due_ms) {
  return new Promise((resolve) => setTimeout(() => setTimeout(resolve, RECEIPT_MS), due_ms - performance.now()));
}

function textOf(marker) {
  if (marker === null) return null;
  if (!Number.isFinite(marker) && (typeof marker !== "string" || marker.length > LONGEST_MARKER)) {
    throw new TypeError(`A marker is a number, or a text of at most ${LONGEST_MARKER} characters.`);
  }
  return new TextDecoder().decode(new TextEncoder().encode(marker)); // mends half a surrogate pair
}

function checkOptions(owner, options, known) {
  const remedy = `Give them as { ${known.join(", ")} }.`;
  if (typeof options !== "object" || options === null) throw new TypeError(`The options of ${owner} cannot be ${options}. ${remedy}`);
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown) throw new TypeError(`The options of ${owner} do not include ${unknown}. ${remedy}`);
  return options;
}

function checkSeconds(name, value, least, most) {
  if (typeof value === "number" && value >= least && value <= most) return value;
  throw new RangeError(`${name} cannot be ${value}. Give a number of seconds from ${least} to ${most}.`);
}
