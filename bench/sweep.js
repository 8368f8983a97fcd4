// Speed at equal recall. Every index is run over its settings by one rule, and is credited with the best of them.
// A setting is a breadth, such as the lists probed, and a depth, such as the candidates kept.

export const K = 10;

/** `found` has K ids for each of the first queries. */
export function tenRecall(truth, found) {
  const isTrue = (id, at) =>
    truth.ids
      .subarray(Math.floor(at / K) * truth.k)
      .subarray(0, K)
      .includes(id);
  return found.filter(isTrue).length / found.length;
}

/** Whole numbers from `first` to about `last`, each about `ratio` times the one before. */
export function ladder(first, last, ratio = Math.SQRT2) {
  const steps = Math.round(Math.log(last / first) / Math.log(ratio));
  return [...new Set(Array.from({ length: steps + 1 }, (_, step) => Math.round(first * ratio ** step)))];
}

/** The points that no other beats on both recall and speed, in order of recall. */
export const frontier = (points) =>
  points
    .filter((point) => !points.some((other) => other.tenRecall > point.tenRecall && other.seconds <= point.seconds))
    .sort((a, b) => a.tenRecall - b.tenRecall);

/**
 * The point at this recall, or undefined where the points do not lie to both sides of it. Time goes about as a power of
 * the share that is missed, so the line between two points is drawn on those logarithms. Its setting reaches the recall.
 */
export function pointAt(points, recall) {
  const missed = (share) => Math.log(1 - share + 1e-6);
  const best = frontier(points);
  const place = best.findIndex((point) => point.tenRecall >= recall);
  if (place < 0 || points.every((point) => point.tenRecall >= recall)) return undefined;
  // By chance, a setting that reaches the recall may have been faster than all that do not.
  if (place === 0) return { ...best[0], between: [best[0], best[0]] };
  const [below, above] = best.slice(place - 1);
  const along = (missed(recall) - missed(below.tenRecall)) / (missed(above.tenRecall) - missed(below.tenRecall));
  const seconds = below.seconds * (above.seconds / below.seconds) ** along;
  return { setting: above.setting, seconds, between: [below, above] };
}

/** Going deeper is tried while it finds this share of what was missed. A depth that loses the second is given up. */
const [WORTH_TRYING, CLEARLY_BETTER] = [0.05, 0.25];

/** Times the settings once each, from the narrowest on, until the recall passes `top` or two more breadths hardly raise it. */
export async function explore({ ask }, { breadths, depths = [0] }, top) {
  const points = [];
  const bests = [];
  let least = 0;
  for (const breadth of breadths) {
    for (let place = least, missed = 1; place < depths.length; place++) {
      const setting = [breadth, depths[place]];
      const { seconds, tenRecall } = await ask(setting);
      points.push({ setting, seconds: seconds[0], tenRecall });
      const found = 1 - (1 - tenRecall) / missed;
      if (missed < 1 && found >= CLEARLY_BETTER) least = place;
      if (missed < 1 && !(found >= WORTH_TRYING)) break;
      missed = 1 - tenRecall;
    }
    const best = Math.max(...points.map(({ tenRecall }) => tenRecall));
    if (best >= top || 1 - best > (1 - WORTH_TRYING) * (1 - (bests.at(-2) ?? -1))) break;
    bests.push(best);
  }
  return points;
}

/** Times again the points that decide the time at one of these recalls, or might, and keeps the best time of each. */
export async function repeat({ ask }, points, goals) {
  const spans = goals.map((goal) => pointAt(points, goal)?.between).filter(Boolean);
  const isNear = ({ tenRecall }) =>
    spans.some(([below, above]) => below.tenRecall <= tenRecall && tenRecall <= above.tenRecall);
  const isBeaten = (point) =>
    points.some((other) => other.tenRecall > point.tenRecall && 1.1 * other.seconds < point.seconds);
  for (const point of points.filter((point) => isNear(point) && !isBeaten(point))) {
    point.seconds = Math.min(point.seconds, (await ask(point.setting)).seconds[0]);
  }
}
