// The order of hands and of sides.

const PAIRS_AT_ONCE = 5;
const other = (hand) => (hand === "left" ? "right" : "left");
const either = () => (Math.random() < 0.5 ? "left" : "right");

function shuffled(items) {
  for (let at = items.length - 1; at > 0; at--) {
    const swap = Math.floor(Math.random() * (at + 1));
    [items[at], items[swap]] = [items[swap], items[at]];
  }
  return items;
}

/** Gives trials in which each of `hands`, and each side for each hand, is as even as can be. */
function balanced(count, hands) {
  const sides = hands.map(either);
  return shuffled(
    Array.from({ length: count }, (_, at) => {
      const which = at % hands.length;
      return { hand: hands[which], side: (sides[which] = other(sides[which])) };
    }),
  );
}

/** Gives `count` trials, and then more for as long as they are asked for. */
export function* mixed(count) {
  const hand = either();
  for (let size = count; ; size = 2 * PAIRS_AT_ONCE) yield* balanced(size, [hand, other(hand)]);
}

/** The same in blocks of one hand, short enough for `count` trials to hold both hands alike. */
export function* blocks(count, longest) {
  const size = Math.max(1, Math.ceil(count / (2 * Math.ceil(count / (2 * longest)))) || 0);
  for (let hand = either(); ; hand = other(hand)) {
    yield* balanced(size, [hand]).map((trial, at) => ({ ...trial, opensBlock: at === 0 }));
  }
}
