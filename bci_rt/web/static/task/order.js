// The order of classes and of sides.

const ROUNDS_AT_ONCE = 5;
const other = (side) => (side === "left" ? "right" : "left");
const either = () => (Math.random() < 0.5 ? "left" : "right");

function shuffled(items) {
  for (let at = items.length - 1; at > 0; at--) {
    const swap = Math.floor(Math.random() * (at + 1));
    [items[at], items[swap]] = [items[swap], items[at]];
  }
  return items;
}

/** Gives trials in which each of `classes`, and each side for each class, is as even as can be. */
function balanced(count, classes) {
  const sides = classes.map(either);
  return shuffled(
    Array.from({ length: count }, (_, at) => {
      const which = at % classes.length;
      sides[which] = other(sides[which]);
      return { label: classes[which], side: sides[which] };
    }),
  );
}

/** Gives `count` trials, and then more for as long as they are asked for. */
export function* mixed(count, classes) {
  for (let size = count; ; size = classes.length * ROUNDS_AT_ONCE) yield* balanced(size, shuffled([...classes]));
}

/** The same in blocks of one class, short enough for `count` trials to hold all classes alike. */
export function* blocks(count, longest, classes) {
  const order = shuffled([...classes]);
  const size = Math.max(1, Math.ceil(count / (order.length * Math.ceil(count / (order.length * longest)))) || 0);
  for (;;) {
    for (const label of order) yield* balanced(size, [label]).map((trial, at) => ({ ...trial, opensBlock: at === 0 }));
  }
}
