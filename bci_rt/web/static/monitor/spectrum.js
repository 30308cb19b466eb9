// The power of the median channel and of the chosen one, with the model's band and the mains.

import { byId, pathOf, roundStep, setText, svg } from "../common/dom.js";
import { quantile } from "../common/scoring.js";

const MARGIN = { left: 26, right: 6, top: 13, bottom: 15 };
const USUAL_TOP_HZ = 250;

export function showSpectrum({ cap, channels, chosen, setup }) {
  const chart = byId("power");
  if (!cap || !channels.length) return chart.replaceChildren();
  const count = channels.length;
  const band = setup?.band_hz;
  const wantedHz = band ? Math.min(Math.max(80, 2.5 * band[1]), Math.max(USUAL_TOP_HZ, 1.15 * band[1])) : 80;
  const nBins = Math.min(cap.power_db.length / count, Math.floor(wantedHz / cap.step_hz) + 1);
  const topHz = (nBins - 1) * cap.step_hz;
  // The first bin is the offset, and the last may be the Nyquist frequency's half bin.
  const curve = (pick) =>
    Array.from({ length: nBins - 2 }, (_, at) => [
      (at + 1) * cap.step_hz,
      pick(cap.power_db.subarray((at + 1) * count, (at + 2) * count)),
    ]).filter(([, level]) => Number.isFinite(level));
  const median = curve((row) => quantile(row.filter(Number.isFinite), 0.5));
  const own = chosen === null ? [] : curve((row) => row[chosen]);
  const levels = [...median, ...own].map(([, level]) => level);
  const low = 10 * Math.floor(Math.max(-100, Math.min(-20, ...levels)) / 10);
  const high = 10 * Math.ceil(Math.max(20, ...levels) / 10);

  const { width, height } = chart.getBoundingClientRect();
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const x = (hz) => MARGIN.left + ((right - MARGIN.left) * Math.min(hz, topHz)) / topHz;
  const y = (db) => bottom - ((bottom - MARGIN.top) * (Math.max(db, low) - low)) / (high - low);
  const parts = [];
  if (band) {
    parts.push(
      svg("rect", { class: "area", x: x(band[0]), y: y(high), width: x(band[1]) - x(band[0]), height: Math.max(0, bottom - y(high)) }),
      svg("text", { x: x(band[1]), y: y(high) + 11, dx: -3, "text-anchor": "end" }, "band"),
    );
  }
  const dbStep = Math.max(20, roundStep(high - low, 4));
  for (let db = dbStep * Math.ceil(low / dbStep); db <= high; db += dbStep) {
    parts.push(
      svg("line", { class: "grid", x1: x(0), x2: right, y1: y(db), y2: y(db) }),
      svg("text", { x: x(0) - 4, y: y(db) + 4, "text-anchor": "end" }, String(db).replace("-", "\u2212")),
    );
  }
  const hzStep = roundStep(topHz, 5);
  for (let hz = 0; hz < 0.88 * topHz; hz += hzStep) {
    parts.push(svg("text", { x: x(hz), y: height - 2, "text-anchor": "middle" }, String(hz)));
  }
  parts.push(svg("text", { x: right, y: height - 2, "text-anchor": "end" }, "Hz"));
  for (let hz = cap.mains_hz; hz && hz < topHz; hz += cap.mains_hz) {
    parts.push(svg("line", { class: "rule", opacity: 0.5, x1: x(hz), x2: x(hz), y1: y(high), y2: bottom }));
  }
  if (cap.mains_hz && cap.mains_hz < topHz) {
    parts.push(svg("text", { x: x(cap.mains_hz), y: y(high) - 3, "text-anchor": "middle" }, `${cap.mains_hz} Hz mains`));
  }
  for (const [points, kind] of [[own, "chosen-curve"], [median, "curve"]]) {
    if (points.length) parts.push(svg("path", { class: kind, d: pathOf(points.map(([hz, db]) => [x(hz), y(db)])) }));
  }
  chart.replaceChildren(...parts);
  const key = chosen === null ? "median channel, dB µV²/Hz" : `median, and ${channels[chosen].name.slice(0, 12)} (thin)`;
  setText(byId("spectrum-key"), key);
}
