// The operator's page: it takes the service's news, and hands each part to its panel.

import { Connection } from "../common/connection.js";
import { byId } from "../common/dom.js";
import { passKeysOn } from "../common/keys.js";
import { merge } from "../common/scoring.js";
import { Cap } from "./cap.js";
import { Controls } from "./controls.js";
import { showDevices, takeTraces } from "./devices.js";
import { showLog, showModel } from "./notes.js";
import { showOverview } from "./overview.js";
import { Results } from "./results.js";
import { SerialSwitch } from "./serial.js";
import { SPAN_S, showSliding } from "./sliding.js";
import { showSpectrum } from "./spectrum.js";
import { Traces } from "./traces.js";

const ALWAYS = ["setup", "task", "status", "answers", "progress", "log", "markers", "channels"];
const MOST_LINES = 200;
const MOST_MARKERS = 100;
const TICK_MS = 200;

/**
 * All that is known of the run. `chosen` is the index of the channel that the operator picked,
 * and `course` has the accuracy after each prediction that could be scored.
 */
const run = {};
const forget = () =>
  Object.assign(run, {
    setup: null, task: null, status: null, progress: null, cap: null, chosen: null,
    channels: [], log: [], markers: [], states: [], trials: new Map(), course: [], nUnanswered: 0, devices: new Map(),
  });
forget();
let shownState = null;

const traces = new Traces(run);
const results = new Results(run);
const cap = new Cap(run, (index) => {
  run.chosen = index;
  traces.reveal(index);
  showCap();
});
const connection = new Connection(() => (document.hidden ? ALWAYS : [...ALWAYS, "cap", "traces", "states", "devices"]));
const serial = new SerialSwitch(run, connection);
const controls = new Controls(run, connection);
connection.listeners.add(take);
passKeysOn(connection.clock);
setInterval(() => {
  if (connection.state !== "offline" && run.status?.state !== "stopped" && !document.hidden) showSliding(run, connection.now_s);
  if (!document.hidden) showDevices(run, connection.now_s);
}, TICK_MS);
new ResizeObserver(() => showSpectrum(run)).observe(byId("spectrum"));

function unpack({ step, counts }) {
  const bytes = Uint8Array.from(atob(counts), (character) => character.charCodeAt(0));
  return Float32Array.from(new Int16Array(bytes.buffer), (count) => (count === -32768 ? NaN : count * step));
}

function showCap() {
  cap.show();
  showSpectrum(run);
  traces.showRows();
}

function take(news, isFirst) {
  if (isFirst) forget();
  for (const name of ["setup", "task", "status", "progress", "channels"]) run[name] = news[name]?.[0] ?? run[name];
  run.log = [...run.log, ...(news.log ?? [])].slice(-MOST_LINES);
  run.markers = [...run.markers, ...(news.markers ?? [])].slice(-MOST_MARKERS);
  if (news.states) run.states = [...run.states, ...news.states].filter(({ time }) => time > news.states.at(-1).time - SPAN_S);
  takeTraces(run.devices, news.devices ?? []);
  const changed = (news.answers ?? []).map((answer) => merge(run.trials, answer.seq, answer));
  for (const { accuracy, n_unanswered } of news.answers ?? []) {
    if (accuracy) run.course[accuracy.n_answered - 1] = accuracy;
    run.nUnanswered = n_unanswered;
  }
  if (news.cap) {
    const [{ swing_uv, mains_uv, power_db, ...rest }] = news.cap;
    run.cap = { ...rest, swing_uv: unpack(swing_uv), mains_uv: unpack(mains_uv), power_db: unpack(power_db) };
  }

  if (isFirst || news.channels) {
    cap.reset();
    traces.reset();
  }
  if (isFirst) results.reset();
  if (isFirst || news.setup || news.status) showModel(run);
  if (isFirst || news.log) showLog(run);
  if (isFirst || news.setup || news.status || news.channels || news.cap) showCap();
  if (isFirst || news.setup || changed.length) results.show(changed);
  if (isFirst || news.setup || news.status || news.task || news.progress || connection.state !== shownState) {
    shownState = connection.state;
    showOverview(run, shownState);
    serial.show();
    controls.show();
  }
  for (const piece of news.traces ?? []) traces.add(piece, unpack(piece.values));
  if (news.traces) traces.scroll();
}
