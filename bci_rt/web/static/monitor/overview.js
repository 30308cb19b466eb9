// The tiles at the top, and what to do about anything that is wrong.

import { byId, html, milliseconds, percent, setChildren, setText } from "../common/dom.js";
import { hasLatency, isCalibrating, quantile } from "../common/scoring.js";

const STATES = {
  waiting: ["warning", "Waiting"],
  running: ["good", "Running"],
  no_signal: ["bad", "No signal", "No EEG arrives. Check the amplifier, its cable and its LSL program."],
  no_markers: ["bad", "No markers", "The marker stream has gone. Check the stimulus program."],
  stopped: ["neutral", "Stopped", "The run has ended. This page will show the next one on this port."],
};
// In these states of the connection, the last status says nothing of the present.
const UNKNOWN = {
  connecting: ["neutral", "Connecting"],
  offline: ["bad", "No connection", "The service does not answer, so what you see is old. Look at its terminal. This page keeps trying."],
  silent: [
    "bad",
    "Not responding",
    "The service stands still, so nothing is predicted and what you see is old. Look at its terminal. If Ctrl-Z has suspended it, type fg there.",
  ],
};
const CHANNELS_LOST = ["bad", "Channels lost"];
const LOST = { no_signal: "eeg_missing", no_markers: "markers_missing" };
const SLOW_S = 0.1;
const RECENT_TRIALS = 200;

/** `state` is the connection's. */
export function showOverview(run, state) {
  const { setup, status } = run;
  const isUnknown = state in UNKNOWN;
  const [tone, word, advice] = UNKNOWN[state] ?? stateOf(status);
  const isLive = Boolean(!isUnknown && setup && state !== "stopped");
  const hasSignal = state === "running";
  fill("state", tone, word);
  document.title = `${word} \u2013 bci-rt monitor`;
  byId("simulated").hidden = !setup?.is_simulated;
  document.body.classList.toggle("stale", !(isLive && hasSignal));

  const problems = (isLive ? status.problems : []).map(({ code, message }) => {
    const isGrave = status.grave.includes(code) || code === LOST[status.state];
    return html("p", { class: `notice ${isGrave ? "bad" : "warning"}` }, message);
  });
  if (advice && !problems.some((one) => one.classList.contains("bad"))) {
    problems.unshift(html("p", { class: `notice ${tone}` }, advice));
  }
  setChildren(byId("problems"), problems);

  for (const [id, describe] of Object.entries({ eeg, markers, recording })) {
    fill(id, ...(isLive ? describe(run, hasSignal) : ["neutral", isUnknown ? "Unknown" : "Off", ""]));
  }
  if (setup && status) fill("model", ...model(run));
  fill("latency", ...latency(run));
}

function stateOf(status) {
  if (status?.state !== "running") return STATES[status?.state ?? "waiting"];
  if (status.problems.some(({ code }) => code === "beyond_repair" || code === "channel_lost")) return CHANNELS_LOST;
  const isMended = Object.keys(status.bad_channels).every((name) => status.repaired.includes(name));
  return isMended && !status.grave.length ? STATES.running : ["warning", "Running"];
}

export function fill(id, tone, value, detail) {
  const tile = byId(id);
  if (!tile.classList.contains(tone)) tile.className = `tile ${tone}`;
  setText(tile.querySelector(".value"), value);
  if (detail === undefined) return;
  setText(tile.querySelector(".detail"), detail);
  tile.title = `${value}\n${detail}`;
}

function eeg({ status, channels }, hasSignal) {
  if (status.eeg === null) return [status.n_samples ? "bad" : "warning", "Not connected", "start the amplifier"];
  if (!hasSignal) return [status.n_samples ? "bad" : "warning", "Silent", status.eeg];
  const count = channels.length ? `${channels.length} ch at ` : "";
  const rate = `${count}${Number(status.sfreq.toFixed(2))} Hz`;
  return status.repaired.length ? ["warning", rate, `repairing ${status.repaired.join(", ")}`] : ["good", rate, status.eeg];
}

function markers({ setup, status, progress, markers }) {
  if (setup.is_self_paced) return ["good", "Not needed", "the run is self-paced"];
  if (status.markers === null) {
    return [status.state === "no_markers" ? "bad" : "warning", "Not connected", "start a task"];
  }
  if (status.markers === "task page") {
    return progress ? ["good", "Task page", progress] : ["warning", "Task page", "closed, or not connected"];
  }
  return ["good", status.markers, markers.length ? `last: ${markers.at(-1).text}` : "none yet"];
}

function recording({ setup, status }) {
  if (!status.recording) {
    return setup.is_simulated
      ? ["neutral", "Not recording", "the demo keeps nothing"]
      : ["warning", "Not recording", "needs --record FILE.xdf"];
  }
  const { state, saved_s, waiting_s, lost_s } = status.recording;
  const saved = `${Math.floor(saved_s / 60)}:${String(Math.floor(saved_s % 60)).padStart(2, "0")} saved`;
  const trouble = { stalled: "Disk stalled", failing: "Cannot write" }[state];
  if (trouble) return ["bad", trouble, `${Math.round(waiting_s)} s waiting, ${saved}`];
  return lost_s ? ["bad", `${lost_s.toFixed(1)} s lost`, saved] : ["good", saved, setup.recording];
}

function model({ setup, status }) {
  const { calibration } = status;
  const bar = byId("model").querySelector("progress");
  bar.hidden = !isCalibrating(calibration);
  if (isCalibrating(calibration)) {
    Object.assign(bar, { max: calibration.n_wanted, value: calibration.n_trials });
    const word = calibration.state === "training" ? "Training" : "Calibrating";
    return ["neutral", word, `${calibration.n_trials} of ${calibration.n_wanted} trials`];
  }
  if (!setup.model) return ["neutral", "None", setup.awaits_cap ? "the starter waits for the EEG" : "needs --model or --calibrate"];
  if (status.is_training) return ["neutral", "Retraining", "the last model goes on meanwhile"];
  const { warnings, unchecked, accuracy, is_above_chance, is_being_checked } = setup.model;
  const value = accuracy === null ? (setup.learns ? "Learning" : "In use") : `${percent(accuracy)} cross-validated`;
  const cautions = [
    accuracy !== null && !is_above_chance && "could be chance",
    warnings.length && `warns of ${warnings.map(({ code }) => code).join(", ")}; see below`,
  ].filter(Boolean);
  if (is_being_checked) {
    const checks = status.state === "stopped" ? "confounds not checked" : "still checking for confounds";
    return [cautions.length ? "warning" : "neutral", value, [checks, ...cautions].join("; ")];
  }
  if (cautions.length) return ["warning", value, cautions.join("; ")];
  if (unchecked.length) return ["neutral", value, `${unchecked.map(({ code }) => code).join(", ")} not ruled out`];
  if (setup.learns) return ["neutral", value, "before what it is learning now"];
  return ["good", value, accuracy === null ? "no warnings" : "balanced; no warnings"];
}

function latency({ trials }) {
  const timed = [];
  for (let seq = trials.size; seq > Math.max(0, trials.size - RECENT_TRIALS); seq--) {
    if (trials.get(seq).latency_s !== null) timed.push(trials.get(seq));
  }
  if (!timed.length) return ["neutral", "No trial yet", "from the window's end"];
  const values = timed.filter(hasLatency).map(({ latency_s }) => latency_s);
  if (2 * values.length <= timed.length) return ["warning", "Unknown", "timestamps run ahead"];
  const median = quantile(values, 0.5);
  const detail = `at most ${milliseconds(Math.max(...values), 1)}`;
  return [median > SLOW_S ? "warning" : "good", `median ${milliseconds(median, 1)}`, detail];
}
