// What every page knows of the service: its clock, whether it is awake, and which requests it has taken.

import { Clock } from "./clock.js";
import { Link } from "./link.js";

const PING_MS = 250;
const SILENT_S = 2.5; // a status comes every second
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** The option by which our own pages let a `Client` share their connection. */
export const SHARED = Symbol("connection");

export class Connection {
  clock = new Clock();
  // Not randomUUID, which a page on plain HTTP lacks.
  page = crypto.getRandomValues(new Uint32Array(4)).join("").slice(0, 40);
  isClosed = false;
  /** Each is called with `(news, isFirst)`, and with no news if only `state` has changed. */
  listeners = new Set();
  #link;
  #pinging;
  #presence = null;
  #toldState = null;
  #number = 0;
  #unconfirmed = new Map();

  constructor(topics, onScore) {
    this.#link = new Link({
      topics: () => ["presence", "receipt", ...topics()],
      onNews: (news, isFirst) => this.#take(news, isFirst),
      onClose: () => this.#tell(),
      onScore,
      onPong: ({ sent_ms, time_s }) => {
        this.clock.add(sent_ms, time_s, performance.now());
        if (!this.clock.isSet) this.#ping();
        this.#tellOfState();
      },
    });
    this.#pinging = setInterval(() => {
      this.#ping();
      this.#tellOfState();
    }, PING_MS);
  }

  /** "offline", "connecting", "silent", "no_signal", "running" or "stopped". */
  get state() {
    const presence = this.#presence;
    if (presence?.has_stopped) return "stopped";
    if (!this.#link.isOpen) return "offline";
    if (!presence || !this.clock.isSet) return "connecting";
    // The socket is another process's, which goes on answering for a service that stands still.
    if (this.now_s - presence.now_s > SILENT_S) return "silent";
    return presence.has_signal ? "running" : "no_signal";
  }

  get isAwake() {
    return ["running", "no_signal"].includes(this.state);
  }

  get now_s() {
    return this.clock.toLsl(performance.now());
  }

  /** Gives the seconds since the last sample of a prediction or a state. */
  ageOf({ sent_s, age_s }) {
    return this.now_s - sent_s + age_s;
  }

  /** Gives the keys with which only the service of `made_ms` takes a request, and only in time. */
  validity(made_ms, valid_s) {
    const made_s = this.clock.toLsl(made_ms);
    return { made_s, until_s: made_s + valid_s };
  }

  /** Tells whether it was sent. */
  send(message) {
    if (this.#link.isOpen) this.#link.send(message);
    return this.#link.isOpen;
  }

  /** Gives the receipt. Unless `isRepeated` is false, it is sent on each new connection until then. */
  request(content, { isRepeated = true } = {}) {
    const message = { ...content, page: this.page, number: ++this.#number };
    // Until the first news has led to the older ones being sent again, this one would overtake them.
    this.send(message);
    return new Promise((resolve) => this.#unconfirmed.set(message.number, { message, isRepeated, resolve }));
  }

  /** Gives what `find` gives once that is not null or undefined, or null after `timeout_s`. */
  until(find, timeout_s) {
    return new Promise((resolve) => {
      const finish = (found) => {
        clearTimeout(timer);
        this.listeners.delete(look);
        resolve(found ?? null);
      };
      const look = () => {
        const found = find() ?? null;
        if (found !== null || this.isClosed) finish(found);
      };
      const timer = setTimeout(() => finish(find()), Math.min(1000 * timeout_s, LONGEST_TIMER_MS));
      this.listeners.add(look);
      look();
    });
  }

  close() {
    this.isClosed = true;
    clearInterval(this.#pinging);
    this.#link.close();
  }

  #ping() {
    this.send({ type: "ping", sent_ms: performance.now() });
  }

  #take(news, isFirst) {
    this.#presence = news.presence?.[0] ?? (isFirst ? null : this.#presence);
    for (const receipt of news.receipt ?? []) {
      this.#unconfirmed.get(receipt.number)?.resolve(receipt);
      this.#unconfirmed.delete(receipt.number);
    }
    if (isFirst) {
      for (const { message, isRepeated } of this.#unconfirmed.values()) isRepeated && this.send(message);
      this.#ping();
    }
    this.#tell(news, isFirst);
  }

  #tellOfState() {
    if (this.state !== this.#toldState) this.#tell();
  }

  #tell(news = {}, isFirst = false) {
    this.#toldState = this.state;
    for (const listener of [...this.listeners]) listener(news, isFirst);
  }
}
