// Scrolling traces. The picture is shifted and only its new end drawn, to leave the CPU to decoding.

import { byId, html, setChildren, setText } from "../common/dom.js";
import { isInModel, sign, stateOf, toneOf } from "./electrodes.js";

const ROWS = 16;
const KEPT_COLUMNS = 3000;
const BREAK_S = 0.6;
const LONGEST_BREAK_COLUMNS = 40;
const RECENT_TRIALS = 50;

export class Traces {
  #run;
  /** Each has `time_s`, and `values`: the lows and then the highs of all channels, or null in a break. */
  #columns = [];
  #frozen = null;
  #nUndrawn = 0;
  #period_s = 0.01;
  #shown = [];
  #shadedSeq = 0;
  #colours = {};
  #waves = byId("waves").getContext("2d");
  #axis = byId("axis").getContext("2d");

  constructor(run) {
    this.#run = run;
    byId("group").onchange = () => this.showRows();
    byId("scale").onchange = () => this.#redraw();
    byId("freeze").onclick = () => this.#freeze(!this.#frozen);
    new ResizeObserver(() => this.#redraw()).observe(byId("sheet"));
    matchMedia("(prefers-color-scheme: dark)").onchange = () => this.#redraw();
  }

  reset() {
    const { channels } = this.#run;
    const options = [];
    for (let first = 0; first < channels.length; first += ROWS) {
      options.push([first, `${first + 1}\u2013${Math.min(first + ROWS, channels.length)} of ${channels.length}`]);
    }
    options.push(["model", "the model's"], ["faulty", "the faulty"]);
    byId("group").replaceChildren(...options.map(([value, words]) => html("option", { value }, words)));
    this.#columns = [];
    this.#shown = [];
    this.#freeze(false);
  }

  reveal(index) {
    if (index !== null && !this.#shown.includes(index)) byId("group").value = index - (index % ROWS);
  }

  showRows() {
    const run = this.#run;
    const group = byId("group").value;
    const isWanted = {
      model: (at) => isInModel(run, run.channels[at]),
      faulty: (at) => (stateOf(run, run.channels[at]) ?? "good") !== "good",
    }[group] ?? ((at) => at >= Number(group));
    const shown = [...run.channels.keys()].filter(isWanted).slice(0, ROWS);
    const rows = shown.map((at) => {
      const channel = run.channels[at];
      const mark = sign(toneOf(stateOf(run, channel)), isInModel(run, channel));
      return html("li", { class: at === run.chosen ? "chosen" : "", title: channel.name }, mark, html("span", {}, channel.name));
    });
    setChildren(byId("rows"), rows);
    if (String(shown) !== String(this.#shown)) {
      this.#shown = shown;
      this.#redraw();
    }
  }

  add({ time_s, period_s }, values) {
    const size = 2 * this.#run.channels.length;
    const count = values.length / size;
    const first_s = time_s - (count - 1) * period_s;
    const missing_s = first_s - (this.#columns.at(-1)?.time_s ?? first_s);
    const nBlank = Math.abs(missing_s) > BREAK_S ? LONGEST_BREAK_COLUMNS : 0;
    for (let at = -nBlank; at < count; at++) {
      this.#columns.push({ time_s: first_s + at * period_s, values: at < 0 ? null : values.subarray(at * size, (at + 1) * size) });
    }
    this.#columns.splice(0, this.#columns.length - KEPT_COLUMNS);
    this.#nUndrawn += nBlank + count;
    this.#period_s = period_s;
  }

  scroll() {
    if (this.#frozen) return;
    const context = this.#waves;
    if (this.#nUndrawn >= this.#nVisible || !context.canvas.height) return this.#redraw();
    context.globalCompositeOperation = "copy";
    context.drawImage(context.canvas, -this.#nUndrawn * this.#pitch, 0);
    this.#draw(this.#nUndrawn);
  }

  /** Device pixels for each column. Whole ones, or each shift would blur the picture. */
  get #pitch() {
    return Math.max(1, Math.round(devicePixelRatio));
  }

  get #nVisible() {
    return Math.ceil(this.#waves.canvas.width / this.#pitch);
  }

  get #drawn() {
    return this.#frozen ?? this.#columns;
  }

  #freeze(isFrozen) {
    this.#frozen = isFrozen ? [...this.#columns] : null;
    setText(byId("freeze"), isFrozen ? "Resume" : "Freeze");
    this.#redraw();
  }

  #redraw() {
    for (const { canvas } of [this.#waves, this.#axis]) {
      canvas.width = canvas.clientWidth * devicePixelRatio;
      canvas.height = canvas.clientHeight * devicePixelRatio;
    }
    const style = getComputedStyle(document.body);
    for (const name of ["ink", "soft", "shade"]) this.#colours[name] = style.getPropertyValue(`--${name}`);
    this.#shadedSeq = 0;
    this.#draw(this.#nVisible);
  }

  #x(index) {
    return this.#waves.canvas.width - (this.#drawn.length - index - 0.5) * this.#pitch;
  }

  /** Gives where a moment is drawn, or NaN if it is not. */
  #xAt(time_s) {
    const index = this.#drawn.findLastIndex((column) => column.time_s <= time_s);
    return time_s - this.#drawn[index]?.time_s < 0.1 ? this.#x(index) : NaN;
  }

  #draw(nNewest) {
    const context = this.#waves;
    const columns = this.#drawn;
    const count = this.#run.channels.length;
    const rowHeight = context.canvas.height / this.#shown.length;
    const gain = rowHeight / Number(byId("scale").value);
    Object.assign(context, { globalCompositeOperation: "source-over", strokeStyle: this.#colours.ink, lineWidth: 0.8 * this.#pitch, lineJoin: "bevel" });
    this.#shown.forEach((channel, row) => {
      // A wild channel is cut off at its neighbours' middles, so that it hides none of them.
      const y = (value) => (row + 0.5) * rowHeight - Math.max(-rowHeight, Math.min(rowHeight, value * gain));
      let isJoined = false;
      context.beginPath();
      for (let at = Math.max(0, columns.length - nNewest - 1); at < columns.length; at++) {
        const { values } = columns[at];
        const isKnown = values !== null && !Number.isNaN(values[channel]);
        if (isKnown) {
          if (isJoined) context.lineTo(this.#x(at) - this.#pitch / 2, y(values[channel]));
          context.lineTo(this.#x(at), y(values[count + channel]));
        } else if (isJoined) {
          context.stroke();
          context.beginPath();
        }
        isJoined = isKnown;
      }
      context.stroke();
    });
    if (!this.#frozen) this.#nUndrawn = 0;
    this.#shadeTrials();
    this.#drawAxis();
  }

  #shadeTrials() {
    const { trials, setup } = this.#run;
    if (setup?.is_self_paced) return; // a decision has no window of its own
    const context = this.#waves;
    Object.assign(context, { globalCompositeOperation: "destination-over", fillStyle: this.#colours.shade });
    for (let seq = Math.max(this.#shadedSeq, trials.size - RECENT_TRIALS) + 1; seq <= trials.size; seq++) {
      const [start_s, end_s] = setup.window_s.map((offset_s) => trials.get(seq).onset + offset_s);
      if (!(end_s <= this.#drawn.at(-1)?.time_s) && trials.get(seq).reason !== "clock") return;
      context.fillRect(this.#xAt(start_s), 0, this.#xAt(end_s) - this.#xAt(start_s), context.canvas.height);
      this.#shadedSeq = seq;
    }
  }

  #drawAxis() {
    const context = this.#axis;
    const { width, height } = context.canvas;
    const line = height / 3.2;
    const second = this.#pitch / this.#period_s;
    context.clearRect(0, 0, width, height);
    Object.assign(context, { font: `${11 * devicePixelRatio}px sans-serif`, fillStyle: this.#colours.soft, textAlign: "center" });
    for (let ago = 1; ago * second < width - line; ago++) context.fillText(`\u2212${ago} s`, width - ago * second, height - 2);

    const { markers, setup } = this.#run;
    const meaningful = setup ? [...Object.values(setup.roles.classes).flat(), ...setup.roles.trial] : [];
    const matters = ({ text }) => meaningful.includes(text);
    const since_s = this.#drawn.at(-Math.min(this.#nVisible, this.#drawn.length))?.time_s;
    const taken = [[], []];
    context.textAlign = "left";
    for (const marker of markers.filter(({ time_s }) => time_s >= since_s).sort((a, b) => matters(b) - matters(a))) {
      const text = marker.text.slice(0, 16);
      const from = this.#xAt(marker.time_s);
      const to = from + context.measureText(text).width + 6 * this.#pitch;
      const row = taken.findIndex((spans) => spans.every(([start, end]) => to < start || from > end));
      context.fillStyle = this.#colours[matters(marker) ? "ink" : "soft"];
      context.fillRect(from, 0, this.#pitch, row < 0 ? line / 4 : (row + 1) * line);
      if (row < 0 || Number.isNaN(from)) continue;
      taken[row].push([from, to]);
      context.fillText(text, from + 3 * this.#pitch, (row + 0.9) * line);
    }
  }
}
