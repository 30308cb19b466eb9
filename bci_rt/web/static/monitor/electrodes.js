// How an electrode's state is drawn and named.

import { svg } from "../common/dom.js";

const SHAPES = {
  neutral: "M-4,0a4,4 0 1 0 8,0a4,4 0 1 0-8,0",
  good: "M-4.5,0a4.5,4.5 0 1 0 9,0a4.5,4.5 0 1 0-9,0",
  warning: "M0,-7.5L7,5H-7Z",
  bad: "M-5,-5L5,5M5,-5L-5,5",
};
const POOR = { mains: "much mains", swings: "large swings", repaired: "being repaired" };
const WORDS = { ...POOR, larger: "much larger than at first", smaller: "much smaller than at first", lost: "dead or loose" };

/** Goes by the same status as the banner. It is undefined until the service has seen samples. */
export function stateOf({ status }, { name, key }) {
  if (!status?.electrodes) return undefined;
  if (Object.hasOwn(status.electrodes, name)) return status.electrodes[name];
  return status.repaired_keys.includes(key) ? "repaired" : "good";
}

export const toneOf = (state) => (!state ? "neutral" : state === "good" ? "good" : state in POOR ? "warning" : "bad");

export const wordsOf = (state) => WORDS[state] ?? state;

export const isInModel = (run, channel) => run.setup?.model_keys.includes(channel.key) ?? false;

/** The shapes of one electrode, within 10 units of the origin. */
export const shapesOf = (tone, inModel) => [
  inModel && svg("circle", { class: "in-model", r: 9 }),
  tone !== null && svg("path", { class: `electrode ${tone}`, d: SHAPES[tone] }),
];

export const sign = (tone, inModel) =>
  svg("svg", { class: "sign", viewBox: "-10 -10 20 20", "aria-hidden": true }, ...shapesOf(tone, inModel));
