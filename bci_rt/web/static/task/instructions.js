// What the participant is told to do in each task.

import { html } from "../common/dom.js";
import { areHands } from "../common/scoring.js";
import { ofClass, piecesOf, text } from "./texts.js";

const key = (name) => html("kbd", {}, name);
const list = (pairs) => html("ul", {}, ...pairs.map(([cue, label]) => html("li", {}, `${cue}: ${ofClass(label, "action")}.`)));
const byWord = (classes) => list(classes.map((label) => [ofClass(label, "word"), label]));

export function steering(steered) {
  const [rest, active] = steered;
  const how = areHands(steered)
    ? [text("instructions.cursor_hands"), byWord(steered)]
    : [text("instructions.cursor_one_class"), list([[text("instructions.above"), active], [text("instructions.below"), rest]])];
  return [...how, text("instructions.cursor_hold")];
}

/** The `named` classes are cued by a word, and the `steered` ones by a target. */
export function instructions({ task, order }, named, steered) {
  const still = html("p", {}, ...piecesOf("instructions.still", { pause_key: key("Esc") }));
  if (task === "reaction") {
    const fingers = html("p", {}, ...piecesOf("instructions.fingers", { left_key: key("F"), right_key: key("J") }));
    return [fingers, text(`instructions.flash_${order}`), text("instructions.press"), still];
  }
  const imagery = named.length ? [text("instructions.imagery"), byWord(named)] : [];
  return [text("instructions.eyes"), ...imagery, ...(steered.length ? steering(steered) : []), still];
}
