// The other devices: each one's state, and a small trace for each of its first channels.

import { byId, html, setChildren, svg } from "../common/dom.js";

const SPAN_S = 10;
const BREAK_S = 0.5;
const WIDTH = 500;
const HEIGHT = 20;
const STATES = {
  running: ["good", "running"],
  waiting: ["warning", "not found yet"],
  silent: ["bad", "sends nothing"],
  gone: ["bad", "gone"],
};

/** Adds new moments to `devices`, a Map from each device's name to its last seconds. */
export function takeTraces(devices, moments) {
  for (const moment of moments) {
    const isKept = ({ time_s, low }) => Math.abs(time_s - moment.time_s) < SPAN_S && low.length === moment.low.length;
    devices.set(moment.name, [...(devices.get(moment.name) ?? []).filter(isKept), moment]);
  }
}

/** Each trace fills its row, since a force and an EMG have no scale in common. */
function row(moments, at, end_s) {
  const known = moments.filter(({ low, high }) => low[at] !== null && high[at] !== null);
  const least = Math.min(...known.map(({ low }) => low[at]));
  const range = Math.max(...known.map(({ high }) => high[at])) - least;
  const y = (value) => (range > 0 ? HEIGHT * (1 - (value - least) / range) : HEIGHT / 2).toFixed(1);
  const path = known.map(({ time_s, low, high }, index) => {
    const x = (WIDTH * (1 + (time_s - end_s) / SPAN_S)).toFixed(1);
    const isJoined = index && time_s - known[index - 1].time_s < BREAK_S;
    return `${isJoined ? "L" : "M"}${x},${y(low[at])}V${y(high[at])}`;
  });
  const { name, kind, unit } = moments.at(-1).channels[at];
  const trace = svg("svg", { viewBox: `0 -1 ${WIDTH} ${HEIGHT + 2}`, preserveAspectRatio: "none", role: "img", "aria-label": name }, svg("path", { d: path.join("") }));
  const size = known.length ? `${Number(range.toPrecision(2))} ${unit}` : "no values";
  return html("li", {}, html("span", { title: `${name} (${kind})` }, name), trace, html("span", { class: "soft" }, size));
}

export function showDevices({ status, devices }, now_s) {
  byId("devices").hidden = !status?.aux.length;
  const parts = (status?.aux ?? []).map(({ name, state }) => {
    const moments = devices.get(name) ?? [];
    const [tone, words] = status.state === "stopped" ? ["neutral", "off"] : STATES[state];
    const { low, n_channels, time_s } = moments.at(-1) ?? { low: [], n_channels: 0 };
    const end_s = state === "running" ? time_s : Math.max(time_s, now_s);
    const more = n_channels > low.length ? `; ${low.length} of ${n_channels} channels shown` : "";
    const title = html("h2", {}, `${name}: `, html("span", { class: `device ${tone}` }, words), html("span", { class: "soft small" }, `, last ${SPAN_S} s${more}`));
    return html("div", {}, title, html("ol", {}, ...low.map((_, at) => row(moments, at, end_s))));
  });
  setChildren(byId("devices"), parts);
}
