// The socket to the service. It asks for news one reply at a time, and reconnects by itself.

const RETRY_MS = 500;
const SILENT_SECONDS = 4; // every ping is answered
const { host } = new URL(import.meta.url); // the page itself may be from another origin

export class Link {
  isOpen = false;
  #socket = null;
  #silentSeconds = 0;
  #watch;
  #retry;

  /** `onNews(news, isFirst)`: the first news of a connection starts the whole history again. */
  constructor({ topics, onNews, onClose, onPong, onScore }) {
    Object.assign(this, { topics, onNews, onClose, onPong, onScore });
    this.#connect();
    // Counted in ticks and not by the clock, so that this page's own stall is no silence.
    this.#watch = setInterval(() => {
      if (this.isOpen && ++this.#silentSeconds > SILENT_SECONDS) this.#drop();
    }, 1000);
  }

  send(message) {
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(message));
  }

  close() {
    clearInterval(this.#watch);
    clearTimeout(this.#retry);
    this.#hangUp();
  }

  #connect() {
    const socket = new WebSocket(`ws://${host}/socket`);
    this.#socket = socket;
    const ask = () => this.send({ type: "more", topics: this.topics() });
    socket.onopen = ask;
    socket.onclose = () => this.#drop();
    socket.onmessage = ({ data }) => {
      const { news, pong, score } = JSON.parse(data);
      this.#silentSeconds = 0;
      if (pong) return this.onPong(pong);
      if (!news) return this.onScore(score);
      const isFirst = !this.isOpen;
      this.isOpen = true;
      this.onNews(news, isFirst);
      ask();
    };
  }

  #hangUp() {
    this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    this.isOpen = false;
    this.onClose();
  }

  #drop() {
    this.#hangUp();
    this.#retry = setTimeout(() => this.#connect(), RETRY_MS);
  }
}
