// The scalp map, seen from above with the nose up, and the choice of a channel.

import { byId, counted, html, setChildren, setText, svg } from "../common/dom.js";
import { isInModel, shapesOf, sign, stateOf, toneOf, wordsOf } from "./electrodes.js";

const RADIUS = 110;
const MOST_LABELLED = 40;
const MOST_LISTED = 8;

export class Cap {
  #run;
  #places = [];
  #size = 1;
  #layer = svg("g");

  constructor(run, onChoose) {
    this.#run = run;
    const select = byId("channel");
    select.onchange = () => onChoose(select.value === "" ? null : Number(select.value));
    byId("head").onclick = ({ target }) => {
      select.value = target.closest("[data-at]")?.dataset.at ?? "";
      select.onchange();
    };
    const keys = [["good", false, "good"], ["warning", false, "check"], ["bad", false, "bad"], [null, true, "in the model"]];
    byId("legend").append(...keys.map(([tone, inModel, words]) => html("span", {}, sign(tone, inModel), ` ${words}`)));
  }

  /** Lays out the channels. Those with no known place go into rows below the head. */
  reset() {
    const { channels } = this.#run;
    const nLoose = channels.filter(({ place }) => !place).length;
    const hasHead = nLoose < channels.length || !channels.length;
    const reach = RADIUS * Math.max(1, ...channels.map(({ place }) => (place ? Math.hypot(...place) : 0))) + 16;
    const perRow = hasHead ? Math.max(7, Math.ceil(2 * Math.sqrt(nLoose))) : Math.max(4, Math.ceil(Math.sqrt(nLoose)));
    const cell = (2 * reach) / perRow;
    const top = hasHead ? reach : -reach;
    let loose = 0;
    this.#places = channels.map(({ place }) => {
      if (place) return [RADIUS * place[0], -RADIUS * place[1]];
      const at = loose++;
      return [-reach + cell * ((at % perRow) + 0.5), top + cell * (Math.floor(at / perRow) + 0.5)];
    });
    this.#size = Math.min(1, 6.2 / Math.sqrt(channels.length || 1));
    const height = top + reach + cell * Math.ceil(nLoose / perRow);
    const outline = [
      `M${-RADIUS},0a${RADIUS},${RADIUS} 0 1 0 ${2 * RADIUS},0a${RADIUS},${RADIUS} 0 1 0 ${-2 * RADIUS},0`,
      `M-12,${1 - RADIUS}l12,-14l12,14`,
      ...[-1, 1].map((side) => `M${side * (RADIUS - 1)},-15c${side * 13},-6 ${side * 13},36 0,30`),
    ];
    const sides = ["L", "R"].map((side, at) => svg("text", { x: (2 * at - 1) * RADIUS, y: 14 - RADIUS }, side));
    byId("head").setAttribute("viewBox", `${-reach} ${-reach} ${2 * reach} ${height}`);
    const head = hasHead ? [svg("path", { class: "outline", d: outline.join("") }), ...sides] : [];
    byId("head").replaceChildren(...head, this.#layer);
    const options = channels.map(({ name }, at) => html("option", { value: at }, name));
    byId("channel").replaceChildren(html("option", { value: "" }, "all"), ...options);
  }

  show() {
    const run = this.#run;
    const electrodes = run.channels.map((channel, at) => {
      const state = stateOf(run, channel);
      const isLabelled = run.channels.length <= MOST_LABELLED || at === run.chosen;
      const label = svg("text", { y: 17, transform: `scale(${0.8 / this.#size})` }, channel.name.slice(0, 8));
      return svg(
        "g",
        { "data-at": at, transform: `translate(${this.#places[at]}) scale(${this.#size})` },
        svg("title", {}, state ? `${channel.name}: ${wordsOf(state)}` : channel.name),
        svg("rect", { x: -11, y: -11, width: 22, height: 22, ...(at === run.chosen ? { class: "chosen-box" } : { fill: "transparent" }) }),
        ...shapesOf(toneOf(state), isInModel(run, channel)),
        isLabelled && label,
      );
    });
    setChildren(this.#layer, electrodes);
    setText(byId("cap-summary"), this.#summary());
  }

  #summary() {
    const { channels, cap, chosen } = this.#run;
    const states = channels.map((channel) => stateOf(this.#run, channel));
    if (!cap || !states[0]) return "Waiting for a second of signal.";
    if (chosen !== null) {
      const figures = `${cap.swing_uv[chosen]} µV from peak to peak, and ${cap.mains_uv[chosen]} µV of mains`;
      return `${channels[chosen].name}: ${wordsOf(states[chosen])}. ${figures}.`;
    }
    const faults = channels.flatMap(({ name }, at) => (states[at] === "good" ? [] : `${name} (${wordsOf(states[at])})`));
    const hint = channels.some(({ place }) => place) ? "" : " For a map, give 10-20 names with --channel-names.";
    if (!faults.length) return `${counted(channels.length, "channel")}, all good.${hint}`;
    if (faults.length > Math.max(2, channels.length / 2)) {
      return `${faults.length} of ${channels.length} channels are poor, so check the ground and the reference first, then --unit.${hint}`;
    }
    const more = faults.length > MOST_LISTED ? ` and ${faults.length - MOST_LISTED} more` : "";
    return `Check the gel and the cable of ${faults.slice(0, MOST_LISTED).join(", ")}${more}.${hint}`;
  }
}
