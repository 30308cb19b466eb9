// The screens between trials: instructions, breaks, waits and the summary.

import { byId, html, setChildren, setText } from "../common/dom.js";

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
  byId("end").hidden = !canEnd;
  showOnly("screen");
  if (action) byId("go").focus({ preventScroll: true });
}

export function ask(title, parts, action = "Continue") {
  showScreen(title, parts, { action: `${action} (Space)` });
  return new Promise((resolve, reject) => {
    byId("go").onclick = resolve;
    byId("end").onclick = () => reject(new Ended());
    // Also after a stray click has taken the focus from the button.
    window.onkeyup = ({ code, target }) => {
      if (code === "Space" && target === document.body) resolve();
    };
  });
}

/** Shows `reason()` for as long as it gives one. */
export async function waitWhile(title, reason) {
  let isEnded = false;
  byId("end").onclick = () => (isEnded = true);
  for (let text = reason(); text; text = reason()) {
    showScreen(title, [text]);
    await sleep(POLL_MS);
    if (isEnded) throw new Ended();
  }
}
