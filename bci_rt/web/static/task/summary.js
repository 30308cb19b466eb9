// What the experiment showed: the accuracy, and how far the predictions were ahead of the keys.

import { html, milliseconds, percent, roundStep, svg } from "../common/dom.js";
import { isScored, quantile } from "../common/scoring.js";
import { text } from "./texts.js";

const CHART = { width: 640, height: 170, left: 30, right: 30, top: 22, bottom: 36 };
const VERDICTS = { above: "above", "could be": "could_be", below: "below", "too few to tell from": "too_few" };

const words = (key, values) => text(`summary.${key}`, values);
const figure = (name, value, detail) =>
  html("div", {}, html("dt", {}, words(name)), html("dd", { class: "value" }, value), html("dd", { class: "detail" }, detail));

export function modelParts(model) {
  if (!model?.interval) return [];
  const [low, high] = model.interval.map(percent);
  return [words("model", { accuracy: percent(model.accuracy), low, high })];
}

export async function summaryParts(service) {
  const { setup, task } = service;
  if (task.shown.length) await service.answerTo(task.shown.at(-1));
  const answers = task.shown.map(({ onset_s }) => service.trials.get(onset_s)).filter((answer) => answer && answer.reason !== "calibrating");
  if (!answers.length || !setup.model) return [words("nothing"), ...modelParts(setup.model)];
  const scored = answers.filter(isScored);
  const predicted = scored.filter(({ label }) => label);
  const leads_s = predicted.map(({ lead_s }) => lead_s).filter(Number.isFinite);
  const responses_s = task.shown.map(({ response_s }) => response_s).filter(Number.isFinite);
  const figures = [hitsFigure(task.outcomes), accuracyFigure(await service.score(scored)), leadFigure(leads_s), responseFigure(responses_s)];
  const remarks = Object.entries({ unanswered: scored.length - predicted.length, no_key: answers.length - scored.length })
    .flatMap(([key, n]) => (n ? words(key, { n }) : []));
  if (setup.is_simulated) remarks.push(words("simulated"));
  return [
    html("dl", { class: "figures" }, ...figures),
    ...(leads_s.length ? [histogram(leads_s.map((lead_s) => 1000 * lead_s))] : []),
    ...(remarks.length ? [html("p", { class: "notice neutral" }, remarks.join(" "))] : []),
  ];
}

function hitsFigure({ hit = 0, miss = 0, timeout = 0 }) {
  const count = hit + miss + timeout;
  return count ? figure("hits", words("of", { n: hit, count }), words("hits_text", { misses: miss, timeouts: timeout })) : null;
}

function accuracyFigure(score) {
  if (!score) return null;
  const [accuracy, balanced, low, high, chance] = ["accuracy", "balanced", "low", "high", "chance"].map((key) => percent(score[key]));
  const detail = words("correct_text", { n: score.n_correct, count: score.n_answered, low, high, chance, verdict: words(VERDICTS[score.relation]) });
  return figure("correct", accuracy, balanced === accuracy ? detail : `${detail}; ${words("balanced", { accuracy: balanced })}`);
}

function leadFigure(leads_s) {
  if (!leads_s.length) return null;
  const median_s = quantile(leads_s, 0.5);
  const detail = words("lead_text", { n: leads_s.filter((lead_s) => lead_s >= 0).length, count: leads_s.length });
  return figure(median_s >= 0 ? "ahead" : "behind", milliseconds(Math.abs(median_s)), detail);
}

function responseFigure(responses_s) {
  if (!responses_s.length) return null;
  return figure("response", milliseconds(quantile(responses_s, 0.5)), words("response_text", { time: milliseconds(Math.min(...responses_s)) }));
}

/** Time runs to the right, so predictions that came first lie left of the key press. */
function histogram(leads_ms) {
  const { width, height, left, right, top, bottom } = CHART;
  const [most, least] = [Math.max(100, ...leads_ms), Math.min(-20, ...leads_ms)];
  const step = roundStep(most - least, 30);
  const [first, last] = [step * Math.ceil((most + 1) / step), step * Math.floor(least / step)];
  const x = (lead_ms) => left + ((width - left - right) * (first - lead_ms)) / (first - last);
  const counts = new Map();
  for (const lead_ms of leads_ms) {
    const bin = step * Math.floor(lead_ms / step);
    counts.set(bin, (counts.get(bin) ?? 0) + 1);
  }
  const floor = height - bottom;
  const unit = (floor - top - 14) / Math.max(...counts.values());
  const centred = (at, y, label) => svg("text", { x: at, y, "text-anchor": "middle" }, label);
  const parts = [...counts].flatMap(([bin, count]) => [
    svg("rect", { class: bin >= 0 ? "ahead" : "behind", x: x(bin + step) + 1, y: floor - count * unit, width: x(0) - x(step) - 2, height: count * unit }),
    centred(x(bin + step / 2), floor - count * unit - 4, String(count)),
  ]);
  const tick = roundStep(first - last, 8);
  for (let lead_ms = tick * Math.ceil(last / tick); lead_ms <= first; lead_ms += tick) {
    parts.push(centred(x(lead_ms), floor + 15, String(lead_ms).replace("-", "\u2212")));
  }
  return svg(
    "svg",
    { id: "leads", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": words("chart") },
    svg("line", { class: "grid", x1: left, x2: width - right, y1: floor, y2: floor }),
    ...parts,
    svg("line", { class: "rule", x1: x(0), x2: x(0), y1: top - 4, y2: floor }),
    centred(x(0), top - 9, words("chart_key")),
    centred(width / 2, height - 3, words("chart")),
  );
}
