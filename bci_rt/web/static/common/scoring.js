// Trials, and the words for their accuracy. The service computes the figures.

import { percent } from "./dom.js";

export const REASONS = {
  gap: "samples were lost",
  no_signal: "no signal",
  nan: "missing values",
  flat: "flat signal",
  artifact: "artifact",
  late: "marker too late",
  clock: "marker on another clock",
  stopped: "the run stopped",
  calibrating: "calibrating",
  channel_lost: "a needed channel is lost",
  unsure: "not sure enough",
  decoder_error: "the pipeline failed",
  decoder_slow: "the pipeline was too slow",
  stale: "too old to use",
  cut_short: "cut short",
};

export const BEING_CHECKED = "The checks for confounds, such as eye movements, muscle and drift, are still running.";

/** Joins a prediction and its outcome into one trial, and gives that. */
export function merge(trials, key, answer) {
  const trial = trials.get(key) ?? {};
  if (answer.topic === "prediction") Object.assign(trial, answer);
  else Object.assign(trial, { truth: answer.truth, response_s: answer.response_s, lead_s: answer.sent_lead_s });
  trials.set(key, trial);
  return trial;
}

export const areHands = (classes) => classes.join() === "left,right";

export const isCalibrating = (calibration) => Boolean(calibration) && calibration.state !== "done";

export const isScored = (trial) => Boolean(trial.truth) && !["calibrating", "cut_short"].includes(trial.reason);

export const answeredShare = ({ share_answered }) => `${percent(share_answered)} of the trials answered`;

/** The operator looks after every trial, so only the test that allows for that says "passed". */
export function verdict({ accuracy, balanced, low, high, chance, relation, passed_after }) {
  const lead = percent(balanced) === percent(accuracy) ? "" : `balanced ${percent(balanced)}, `;
  const level = `chance\u00a0(${percent(chance)})`;
  const doubt = relation === "could be" || relation === "below" ? ", but has fallen back since" : "";
  const passed = `passed ${level} after ${passed_after} predictions${doubt}`;
  const words = passed_after ? passed : relation === "below" ? `below ${level}` : `has not passed ${level} yet`;
  return `${lead}95\u00a0% interval ${Math.round(100 * low)}\u2013\u2060${percent(high)}: ${words}`;
}

/** A latency below zero comes of timestamps that are ahead of the clock, and measures nothing. */
export const hasLatency = ({ latency_s }) => latency_s !== null && latency_s >= 0;

export function quantile(values, share) {
  const sorted = Float64Array.from(values).sort();
  const at = share * (sorted.length - 1);
  const below = sorted[Math.floor(at)];
  return below + (at % 1) * (sorted[Math.ceil(at)] - below);
}
