// The screens between trials: instructions, breaks, waits and the summary.

import { byId, html, setChildren, setText } from "../common/dom.js";
import { text } from "./texts.js";

/** Thrown when the experiment is ended by its button. */
export class Ended extends Error {}

const POLL_MS = 50;

// Neither a held key nor a double click may answer the next screen too.
addEventListener("keydown", (event) => event.repeat && ["Enter", " "].includes(event.key) && event.preventDefault());
byId("screen").addEventListener("click", (event) => event.detail > 1 && event.stopPropagation(), true);

export const sleep = (duration_ms) => new Promise((resolve) => setTimeout(resolve, duration_ms));

export function showOnly(id) {
  for (const one of ["options", "screen", "stage"]) byId(one).hidden = one !== id;
}

/** `parts` are elements, or the texts of paragraphs. */
export function showScreen(title, parts, { action = null, canEnd = true } = {}) {
  setText(byId("title"), title);
  setChildren(byId("body"), parts.map((part) => (typeof part === "string" ? html("p", {}, part) : part)));
  setText(byId("go"), action ?? "");
  byId("go").hidden = !action;
  setText(byId("end"), text("buttons.end"));
  byId("end").hidden = !canEnd;
  showOnly("screen");
  if (action) byId("go").focus({ preventScroll: true });
}

/** Waits for the participant, or for the operator to have ended the task. */
export function ask(title, parts, action, hasEnded) {
  showScreen(title, parts, { action: text("buttons.with_space", { action }) });
  let watch;
  return new Promise((resolve, reject) => {
    byId("go").onclick = resolve;
    byId("end").onclick = () => reject(new Ended());
    watch = setInterval(() => hasEnded() && reject(new Ended()), POLL_MS);
    // Also after a stray click has taken the focus from the button.
    window.onkeyup = ({ code, target }) => {
      if (code === "Space" && target === document.body) resolve();
    };
  }).finally(() => clearInterval(watch));
}

export async function waitWhile(title, words, goesOn) {
  let isEnded = false;
  byId("end").onclick = () => (isEnded = true);
  showScreen(title, [words]);
  while (goesOn()) {
    await sleep(POLL_MS);
    if (isEnded) throw new Ended();
  }
}
