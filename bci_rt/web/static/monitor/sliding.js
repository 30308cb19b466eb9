// The classes' probabilities over the last half minute, with the cues and the decisions.

import { byId, html, pathOf, setChildren, svg } from "../common/dom.js";

export const SPAN_S = 30;
const MARGIN = { left: 78, right: 6, top: 15, bottom: 15 };
const COLOURS = ["#2f7ed8", "#e07b00", "#8a94a0", "#009e73", "#cc79a7", "#b8a000", "#56b4e9", "#d5402b"];
const DASHES = ["", "7 3", "2 3", "9 3 2 3"];
const LONGEST_NAME = 10;

const lineOf = (at) => ({ fill: "none", stroke: COLOURS[at], "stroke-width": 1.8, "stroke-dasharray": DASHES[at % DASHES.length] });

/** Splits a class's course wherever a state has no probabilities, or states are missing. */
function stretches(states, name, longest_s) {
  const found = [];
  let last_s = -Infinity;
  for (const { time, probabilities } of states.filter((one) => one.probabilities?.[name] !== undefined)) {
    if (Math.abs(time - last_s) > longest_s) found.push([]);
    found.at(-1).push([time, probabilities[name]]);
    last_s = time;
  }
  return found;
}

export function showSliding({ setup, states, trials }, now_s) {
  byId("sliding").hidden = !(setup?.state_rate || setup?.is_self_paced);
  if (byId("sliding").hidden || !Number.isFinite(now_s)) return;
  const chart = byId("scores");
  const { width, height } = chart.getBoundingClientRect();
  const end_s = Math.max(now_s, states.at(-1)?.time ?? now_s); // a recording may be played faster
  const x = (time_s) => MARGIN.left + (width - MARGIN.left - MARGIN.right) * (1 + (time_s - end_s) / SPAN_S);
  const y = (share) => MARGIN.top + (height - MARGIN.top - MARGIN.bottom) * (1 - share);
  const isShown = (time_s) => time_s > end_s - SPAN_S && time_s <= end_s;
  const parts = [0, 0.5, 1].flatMap((share) => [
    svg("line", { class: "grid", x1: MARGIN.left, x2: x(end_s), y1: y(share), y2: y(share) }),
    svg("text", { x: MARGIN.left - 4, y: y(share) + 4, "text-anchor": "end" }, String(share)),
  ]);
  const recent = states.filter(({ time }) => isShown(time));
  setup.classes.forEach((name, at) => {
    const paths = stretches(recent, name, 1.5 / setup.state_rate).map((one) => pathOf(one.map(([time_s, share]) => [x(time_s), y(share)])));
    parts.push(svg("path", { class: "score", d: paths.join(""), ...lineOf(at) }));
  });
  for (const { onset, early_s, label, truth } of trials.values()) {
    const decided_s = onset + (setup.is_self_paced && !truth ? 0 : (early_s ?? setup.window_s[1]));
    if (truth && isShown(onset)) {
      parts.push(svg("text", { x: x(onset) - 3, y: height - 2 }, `\u25b2 ${truth.slice(0, LONGEST_NAME)}`));
    }
    if (label && isShown(decided_s)) {
      parts.push(
        svg("line", { class: "rule", x1: x(decided_s), x2: x(decided_s), y1: y(1), y2: y(0) }),
        svg("text", { class: "decision", x: x(decided_s), y: y(1) - 4, "text-anchor": "end" }, label.slice(0, LONGEST_NAME)),
      );
    }
  }
  chart.replaceChildren(...parts);
  const sample = (at) => svg("svg", { width: 22, height: 8 }, svg("path", { d: "M0,4H20", ...lineOf(at) }));
  const keys = setup.classes.map((name, at) => html("span", {}, sample(at), name));
  setChildren(byId("scores-key"), setup.state_rate ? keys : ["--state-rate adds the probabilities"]);
}
