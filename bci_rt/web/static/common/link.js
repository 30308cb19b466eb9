// The connection to the service. It asks for news one reply at a time, and reconnects by itself.

const RETRY_MS = 500;
const SILENT_SECONDS = 4; // a status comes every second

export class Link {
  isOpen = false;
  #socket = null;
  #silentSeconds = 0;

  /** `onNews(news, isFirst)`: the first news of a connection starts the whole history again. */
  constructor({ topics, onNews, onClose, onPong, onScore }) {
    Object.assign(this, { topics, onNews, onClose, onPong, onScore });
    this.#connect();
    // Counted in ticks and not by the clock, so that this page's own stall is no silence.
    setInterval(() => {
      if (this.isOpen && ++this.#silentSeconds > SILENT_SECONDS) this.#drop();
    }, 1000);
  }

  send(message) {
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(message));
  }

  #connect() {
    const socket = new WebSocket(`ws://${location.host}/socket`);
    this.#socket = socket;
    const ask = () => this.send({ type: "more", topics: this.topics() });
    socket.onopen = ask;
    socket.onclose = () => this.#drop();
    socket.onmessage = ({ data }) => {
      const { news, pong, score } = JSON.parse(data);
      if (pong) return this.onPong(pong);
      if (!news) return this.onScore(score);
      const isFirst = !this.isOpen;
      this.isOpen = true;
      this.#silentSeconds = 0;
      this.onNews(news, isFirst);
      ask();
    };
  }

  #drop() {
    this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    this.isOpen = false;
    this.onClose();
    setTimeout(() => this.#connect(), RETRY_MS);
  }
}
