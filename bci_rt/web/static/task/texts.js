// The participant's words, which the service sends. Nothing else on the task's screens is text.

const BLANK = /(\{\w+\})/;

let texts = {};

export function useTexts(sent) {
  texts = sent;
  document.documentElement.lang = sent.language;
}

/** Gives a text's pieces, with its blanks filled by `values`, which may be elements. */
export const piecesOf = (key, values = {}) =>
  texts[key].split(BLANK).map((piece, at) => (at % 2 ? values[piece.slice(1, -1)] : piece));

export const text = (key, values) => piecesOf(key, values).join("");

/** `part` is "word", "name" or "action". */
export function ofClass(label, part) {
  const key = `classes.${label}.${part}`;
  return text(key in texts ? key : `other_class.${part}`, { class: label.toUpperCase() });
}
