// The latest prediction, the running accuracy, and the table of all trials.

import { byId, counted, html, milliseconds, pathOf, percent, setText, svg } from "../common/dom.js";
import { REASONS, answeredShare, areHands, hasLatency, isScored, verdict } from "../common/scoring.js";

const ROWS_AT_ONCE = 500;
const MOST_POINTS = 200;
const MARGIN = { left: 38, right: 46, top: 6, bottom: 15 };
const HANDS = { left: "\u25c0 left", right: "right \u25b6" };

const answerOf = ({ hand, label }) => (hand ? HANDS[hand] : label);
const reasonOf = ({ reason }) => REASONS[reason] ?? reason;
const hasLead = (trial) => Boolean(trial.label) && typeof trial.lead_s === "number";

export class Results {
  #run;
  #rows = new Map();
  #mostRows = ROWS_AT_ONCE;

  constructor(run) {
    this.#run = run;
    byId("earlier").onclick = () => {
      this.#mostRows += 4 * ROWS_AT_ONCE;
      this.#showTable([]);
    };
    new ResizeObserver(() => this.#showCourse()).observe(byId("results"));
  }

  reset() {
    this.#rows.clear();
    byId("trials").replaceChildren();
  }

  show(changed) {
    const { trials } = this.#run;
    const all = [...trials.values()];
    setText(byId("probability"), areHands(this.#classes) ? "p(left)" : "p");
    this.#showLatest(all.at(-1));
    this.#showTable(changed);
    const { course, nUnanswered } = this.#run;
    const now = course.at(-1);
    const lost = nUnanswered ? `; ${counted(nUnanswered, "trial")} without a prediction` : "";
    const words = now && `${percent(now.accuracy)} correct, ${now.n_correct} of ${now.n_answered}; ${answeredShare(now)}`;
    setText(byId("accuracy"), words ?? `No accuracy yet${lost}`);
    setText(byId("interval"), now ? verdict(now) : "It needs a model, and trials whose true class is known.");
    this.#showCourse();
  }

  get #classes() {
    return this.#run.setup?.classes ?? Object.keys(HANDS);
  }

  #showLatest(trial) {
    const noun = this.#run.setup?.is_self_paced ? "Decision" : "Trial";
    const sure = trial?.label ? `, ${percent(trial.probabilities[trial.label])} sure` : "";
    setText(byId("results-title"), trial ? `${noun} ${trial.seq}${sure}` : `No ${noun.toLowerCase()} yet`);
    const none = trial?.reason === "calibrating" ? "No model yet" : `No prediction: ${trial && reasonOf(trial)}`;
    setText(byId("hand"), !trial ? "" : trial.label ? answerOf(trial).toUpperCase() : none);
    let outcome = trial?.truth ? outcomeOf(trial) : "";
    if (trial && hasLead(trial)) {
      outcome += `, ${milliseconds(Math.abs(trial.lead_s))} ${trial.lead_s >= 0 ? "before" : "after"} the key`;
    }
    setText(byId("outcome"), outcome);
  }

  #showTable(changed) {
    const { trials } = this.#run;
    const oldest = Math.max(1, trials.size - this.#mostRows + 1);
    for (const [seq, row] of this.#rows) {
      if (seq < oldest) this.#rows.delete(seq) && row.remove();
    }
    for (const trial of changed) {
      if (this.#rows.has(trial.seq)) fillRow(this.#rows.get(trial.seq), trial);
    }
    for (let seq = oldest; seq <= trials.size; seq++) {
      if (this.#rows.has(seq)) continue;
      this.#rows.set(seq, fillRow(html("tr"), trials.get(seq)));
      byId("trials").insertBefore(this.#rows.get(seq), this.#rows.get(seq - 1) ?? null);
    }
    byId("earlier").hidden = oldest === 1;
    setText(byId("earlier"), `Show earlier trials (${oldest - 1})`);
  }

  #showCourse() {
    const chart = byId("course");
    const { course } = this.#run;
    const { width, height } = chart.getBoundingClientRect();
    const last = Math.max(10, course.length);
    const x = (count) => MARGIN.left + ((width - MARGIN.left - MARGIN.right) * (count - 1)) / (last - 1);
    const y = (share) => MARGIN.top + (height - MARGIN.top - MARGIN.bottom) * (1 - share);
    const stride = Math.ceil(course.length / MOST_POINTS);
    const points = course.filter((_, at) => at % stride === 0 || at === course.length - 1);
    const along = (key) => points.map((point) => [x(point.n_answered), y(point[key])]);
    const chance = course.at(-1)?.chance ?? 1 / this.#classes.length;
    const parts = [0, 0.5, 1].flatMap((share) => [
      svg("line", { class: "grid", x1: x(1), x2: x(last), y1: y(share), y2: y(share) }),
      svg("text", { x: x(1) - 4, y: y(share) + 4, "text-anchor": "end" }, percent(share)),
    ]);
    if (points.length) {
      parts.unshift(svg("path", { class: "area", d: pathOf([...along("high"), ...along("low").reverse()]) }));
      parts.push(svg("path", { class: "curve", d: pathOf(along("balanced")) }));
    }
    chart.replaceChildren(
      ...parts,
      svg("line", { class: "rule", x1: x(1), x2: x(last), y1: y(chance), y2: y(chance) }),
      svg("text", { x: x(last) + 4, y: y(chance) + 4 }, "chance"),
      svg("text", { x: x(1), y: height - 2 }, "1"),
      svg("text", { x: x(last), y: height - 2, "text-anchor": "end" }, `${last} predictions`),
    );
  }
}

function outcomeOf(trial) {
  if (!trial.label) return `was ${trial.truth}`;
  return trial.label === trial.truth ? "\u2713 correct" : `\u2715 was ${trial.truth}`;
}

function fillRow(row, trial) {
  const cell = (text, attributes = {}) => html("td", attributes, text);
  const tone = trial.label && isScored(trial) ? (trial.label === trial.truth ? "good" : "bad") : "";
  const answer = trial.label
    ? [cell(answerOf(trial)), cell(trial.probabilities[areHands(Object.keys(trial.probabilities)) ? "left" : trial.label].toFixed(2))]
    : [cell(trial.reason === "calibrating" ? "no model yet" : `none: ${reasonOf(trial)}`, { colspan: 2 })];
  row.className = trial.label || trial.reason === "calibrating" ? "" : "warning";
  row.replaceChildren(
    cell(String(trial.seq)),
    ...answer,
    cell(trial.truth ? outcomeOf(trial) : "", { class: `words ${tone}` }),
    cell(hasLead(trial) ? milliseconds(trial.lead_s) : "", { class: "measure" }),
    cell(hasLatency(trial) ? milliseconds(trial.latency_s, 1) : ""),
  );
  return row;
}
