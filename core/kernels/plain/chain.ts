import { CODEWORDS, LAST_MARGIN_DIVISOR } from "../../limits.ts";
import { type Args, type ChainArgs, NONE, RELU } from "../declarations.ts";
import { networkAfter } from "../network-after.ts";
import { dense } from "./gemm.ts";

// A vector is `groups` parts of `width` floats, and each part has an equal share of the code's `bytes`. Each byte is one
// step of its part's chain, with a codebook. Unless `hidden` is 0, the parts also have equal shares of the `networks`,
// which `networkAfter` places. `hidden` is a multiple of 32.
//   codebooks (bytes, 256, width)
//   up (networks) packed (width, hidden)          upBias (networks, hidden)
//   down (networks) packed (hidden, 2 width)      downBias (networks, 2 width)

/** The reconstruction so far, and how the next codeword is to be stretched along each axis. */
interface Node {
  readonly point: Float32Array;
  readonly gate: Float32Array;
  readonly picks: readonly number[];
}

const part = (all: Float32Array, index: number, size: number): Float32Array =>
  all.subarray(index * size, (index + 1) * size);

const root = (width: number): Node => ({
  point: new Float32Array(width),
  gate: new Float32Array(width).fill(1),
  picks: [],
});

/** Adds a gated codeword. If a network follows, it corrects the sum and sets a new gate. */
function advance({ point, gate, picks }: Node, step: number, pick: number, chain: ChainArgs): Node {
  const { codebooks, up, upBias, down, downBias, width, hidden } = chain;
  const sum = part(codebooks, step * CODEWORDS + pick, width).map((value, j) => point[j] + gate[j] * value);
  const index = hidden ? networkAfter(chain, step) : -1;
  if (index < 0) return { point: sum, gate, picks: [...picks, pick] };
  const layer = (a: Float32Array, weights: Float32Array, biases: Float32Array, n: number, flags: number) => {
    const out = new Float32Array(n);
    const k = a.length;
    dense({ out, a, b: part(weights, index, k * n), bias: part(biases, index, n), m: 1, n, k, flags });
    return out;
  };
  const out = layer(layer(sum, up, upBias, hidden, RELU), down, downBias, 2 * width, 0);
  return {
    point: sum.map((value, j) => value + out[j]),
    gate: out.subarray(width).map((value) => 1 + value),
    picks: [...picks, pick],
  };
}

/**
 * vectors (rows, groups, width) from codes (rows, bytes). No codeword meets a group's last gate, so the first of its
 * outputs is free to guess the error that remains. That goes to `deviations` (rows, groups), if they are given.
 */
export function chainDecode({ vectors, deviations = NONE, codes, rows, ...chain }: Args<"chainDecode">): void {
  const { bytes, groups, width } = chain;
  for (let row = 0; row < rows; row++) {
    for (let group = 0; group < groups; group++) {
      let node = root(width);
      for (let step = (group * bytes) / groups; step < ((group + 1) * bytes) / groups; step++) {
        node = advance(node, step, codes[row * bytes + step], chain);
      }
      vectors.set(node.point, (row * groups + group) * width);
      if (deviations.length) deviations[row * groups + group] = node.gate[0] - 1;
    }
  }
}

const errorOf = ({ point }: Node, target: Float32Array): number =>
  point.reduce((sum, value, j) => sum + (target[j] - value) ** 2, 0);

/** For each codeword c, |target - point - gate * c|², expanded so that it is one product with (c, c²), plus |c|². */
function errorsAfter(node: Node, target: Float32Array, scoring: Float32Array, squares?: Float32Array): number[] {
  const { point, gate } = node;
  const stretches = gate.map((g) => g * g - (squares ? 1 : 0));
  const features = Float32Array.of(...gate.map((g, j) => -2 * (target[j] - point[j]) * g), ...stretches);
  const changes = new Float32Array(CODEWORDS);
  dense({ out: changes, a: features, b: scoring, bias: squares, m: 1, n: CODEWORDS, k: features.length });
  const error = errorOf(node, target);
  return Array.from(changes, (change) => error + change);
}

/** The places of the `count` least values, least first, ties to the earlier. */
function least(values: readonly number[], count: number): number[] {
  const places: number[] = [];
  values.forEach((value, place) => {
    let at = places.length;
    while (at > 0 && values[places[at - 1]] > value) at--;
    if (at < count) places.splice(at, 0, place);
    if (places.length > count) places.pop();
  });
  return places;
}

/**
 * codes (rows, bytes) for vectors (rows, groups, width), keeping the `beam` best partial codes after each step.
 * Those whose error exceeds the best one's by more than the share `margin` are dropped before their network runs.
 * `scoring` is (bytes) packed (2 width, 256): each column is a codeword, then its squares. `squares` (bytes, 256) holds
 * the codewords' squared lengths.
 *
 * A group's finished code costs its squared error, plus `normPenalty` * its norm error² / its error before the last step, so that
 * the trade is the same in dense and in sparse regions. The norm error is the sum of the code's entries in `norms`
 * (bytes, 256), less the squared length of the sum of its entries in `additive` (bytes, 256, width).
 * `normScoring` is (groups) of the same as `scoring`, for each group's last additive codebook.
 */
export function chainEncode({ codes, vectors, rows, beam, scoring, ...chain }: Args<"chainEncode">): void {
  const { bytes, groups, width, additive = NONE, norms = NONE, normScoring = NONE, normPenalty = 0 } = chain;
  const depth = bytes / groups;
  const scoringSize = 2 * width * CODEWORDS;

  /** For each last codeword after this node's. */
  function penaltiesAfter(node: Node, target: Float32Array, group: number): number[] {
    const weight = normPenalty / (errorOf(node, target) + 1e-12);
    const entries = node.picks.map((pick, level) => (group * depth + level) * CODEWORDS + pick);
    const start = root(width);
    const point = start.point.map((_, j) => entries.reduce((sum, entry) => sum + additive[entry * width + j], 0));
    const squares = errorsAfter({ ...start, point }, start.point, part(normScoring, group, scoringSize));
    const norm = entries.reduce((sum, entry) => sum + norms[entry], 0);
    const lastNorms = part(norms, (group + 1) * depth - 1, CODEWORDS);
    return squares.map((square, pick) => weight * (norm + lastNorms[pick] - square) ** 2);
  }

  function search(target: Float32Array, group: number): readonly number[] {
    let nodes = [root(width)];
    let paid = [0];
    for (let level = 0; level < depth; level++) {
      const step = group * depth + level;
      const parents = nodes;
      const errors = parents.flatMap((node) =>
        errorsAfter(node, target, part(scoring, step, scoringSize), part(chain.squares, step, CODEWORDS)),
      );
      const penalised = level === depth - 1 && normPenalty > 0;
      const penalties = penalised ? parents.flatMap((node) => penaltiesAfter(node, target, group)) : [];
      const costs = errors.map((error, at) => error + (penalties[at] ?? 0));
      const ranked = least(costs, beam);
      const best = costs[ranked[0]];
      const margin = level === depth - 1 ? chain.margin / LAST_MARGIN_DIVISOR : chain.margin;
      const places = ranked.filter((at) => !(costs[at] > best + margin * Math.abs(best)));
      nodes = places.map((at) => advance(parents[Math.floor(at / CODEWORDS)], step, at % CODEWORDS, chain));
      paid = places.map((at) => penalties[at] ?? 0);
    }
    const costs = nodes.map((node, i) => errorOf(node, target) + paid[i]);
    return nodes[least(costs, 1)[0]].picks;
  }

  for (let at = 0; at < rows * groups; at++) codes.set(search(part(vectors, at, width), at % groups), at * depth);
}
