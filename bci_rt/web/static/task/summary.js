// What the experiment showed: the accuracy, and how far the predictions were ahead of the keys.

import { counted, html, milliseconds, percent, roundStep, svg } from "../common/dom.js";
import { BEING_CHECKED, answeredShare, isScored, quantile, verdict } from "../common/scoring.js";

const CHART = { width: 640, height: 170, left: 30, right: 30, top: 22, bottom: 36 };

const warningsOf = (model) => [
  ...(model?.warnings ?? []).map(({ message }) => html("p", { class: "notice warning" }, `Warning: ${message}`)),
  ...(model?.is_being_checked ? [html("p", { class: "notice neutral" }, `${BEING_CHECKED} The monitor will show their result.`)] : []),
];

export function modelParts(model) {
  return [`Cross-validated accuracy: ${model?.verdict ?? "not known"}.`, ...warningsOf(model)];
}

export async function summaryParts(shown, service) {
  const { trials, setup } = service;
  const answers = shown.map(({ onset_s }) => trials.get(onset_s)).filter(Boolean);
  if (!shown.length || !(setup.model || answers.some(({ label }) => label))) {
    return ["No trial was predicted.", ...(setup.model ? modelParts(setup.model) : [])];
  }
  const scored = answers.filter(isScored);
  const score = await service.score(scored);
  const leads_s = answers.filter(({ label }) => label).map(({ lead_s }) => lead_s).filter(Number.isFinite);
  const responses_s = shown.filter(({ key }) => key).map(({ response_ms }) => response_ms / 1000);
  const figure = (name, value, detail) =>
    html("div", {}, html("dt", {}, name), html("dd", { class: "value" }, value), html("dd", { class: "detail" }, detail));
  const figures = [];
  const [hits, misses, timeouts] = ["hit", "miss", "timeout"].map((name) => shown.filter(({ outcome }) => outcome === name).length);
  if (hits + misses + timeouts) {
    const detail = `${misses} missed, ${timeouts} out of time; chance gives as many misses as hits`;
    figures.push(figure("Targets hit", `${hits} of ${hits + misses + timeouts}`, detail));
  }
  const predicted = scored.filter(({ label }) => label);
  if (score) {
    figures.push(figure("Predicted correctly", percent(score.accuracy), `${score.n_correct} of ${score.n_answered}; ${answeredShare(score)}; ${verdict(score)}`));
  } else if (predicted.length) {
    const count = `${predicted.filter(({ label, truth }) => label === truth).length} of ${predicted.length}`;
    figures.push(figure("Predicted correctly", count, "not compared with chance, as the service does not answer"));
  }
  if (leads_s.length) {
    const median_s = quantile(leads_s, 0.5);
    const detail = `median; the prediction came first in ${leads_s.filter((lead_s) => lead_s >= 0).length} of ${leads_s.length}`;
    figures.push(figure(median_s >= 0 ? "Ahead of your key" : "Behind your key", milliseconds(Math.abs(median_s)), detail));
  }
  if (responses_s.length) {
    figures.push(figure("Your response", milliseconds(quantile(responses_s, 0.5)), `median; the fastest was ${milliseconds(Math.min(...responses_s))}`));
  }
  const remarks = [
    [scored.length - predicted.length, "got no prediction"],
    [answers.filter(({ truth }) => !truth).length, "had no key press in time, and did not count"],
    [shown.length - answers.length, "did not reach the service"],
  ].flatMap(([count, words]) => (count ? `${counted(count, "trial")} ${words}.` : []));
  if (setup.is_simulated) remarks.push("The EEG was simulated, so this says nothing of you or of real EEG.");
  return [
    html("dl", { class: "figures" }, ...figures),
    ...(leads_s.length ? [histogram(leads_s.map((lead_s) => 1000 * lead_s))] : []),
    ...(remarks.length ? [html("p", { class: "notice neutral" }, remarks.join(" "))] : []),
    ...warningsOf(setup.model),
  ];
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
  const centred = (at, y, text) => svg("text", { x: at, y, "text-anchor": "middle" }, text);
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
    { id: "leads", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "Trials by how far the prediction was ahead of the key" },
    svg("line", { class: "grid", x1: left, x2: width - right, y1: floor, y2: floor }),
    ...parts,
    svg("line", { class: "rule", x1: x(0), x2: x(0), y1: top - 4, y2: floor }),
    centred(x(0), top - 9, "key press"),
    centred(width / 2, height - 3, "Trials, by milliseconds from the prediction to the key press"),
  );
}
