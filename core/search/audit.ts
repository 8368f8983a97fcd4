// Makes sure that the originals are the vectors that were encoded: rescoring from any others gives confident nonsense.
//
// How far a true row lies from its reconstruction proves nothing, since an outlier may lie at any distance. But an
// encoder seeks the nearest reconstruction, so a row that some other code fits clearly better is not the one it saw.
import { bytesOf } from "../bytes.ts";
import { DataError } from "../errors.ts";
import { numberAt, wordsOf } from "../ids.ts";
import { squaredLengths } from "../kernels/buffers.ts";
import type { Kernels } from "../kernels/index.ts";
import { type Codes, type Matrix, takeRows, zeros } from "../matrix.ts";
import { assign } from "../model/centroids.ts";
import { createDecoder } from "../model/codec.ts";
import type { Model } from "../model/model.ts";
import { toModelSpace } from "../model/space.ts";
import { createRandom } from "../random.ts";
import type { Originals } from "../types/originals.ts";
import type { Pairs } from "../types/results.ts";

/** The most rows in a sample, unless that would leave a file fewer than its least. */
const SAMPLE_ROWS = 256;
const LEAST_ROWS_A_FILE = 8;
/** Candidates that are drawn for each row wanted, so that a small file among large ones gets its rows. */
const DRAWS_A_ROW = 16;
/** Every batch is sampled until this many samples' worth of candidates have passed, and then ever more rarely. */
const FIRST_SAMPLES = 4;
const GROWTH = 4;
const RANDOM_CODES = 64;

/** A file is refused once this many of its rows, and this share of those judged, are unlike their codes. */
const LEAST_UNLIKE = 3;
const UNLIKE_SHARE = 0.005;
/** The paper's encoder may miss the nearest reconstruction by far, and for many rows near one query. */
const paperUnlikeShare = (queries: number): number => (queries < 32 ? 0.4 : 0.1);

const WAY_OUT = "give the file that was encoded, whose row N has id N";

/** `end` is one past the highest id. */
export function checkLength({ name, rows }: Originals, end: bigint): void {
  if (end > rows) throw new DataError(`${name}: has only ${rows} rows, but the ids go up to ${end - 1n}; ${WAY_OUT}`);
}

/** Refuses ids that the originals lack. */
export function checkIds(originals: Originals, ids: BigInt64Array): void {
  const words = wordsOf(ids);
  for (let at = 0; at < ids.length; at++) {
    if (numberAt(words, at) >= originals.rows) checkLength(originals, ids.toSorted()[ids.length - 1] + 1n);
  }
}

/** Between the rows of two matrices, in step. */
function squaredDistances(kernels: Kernels, a: Matrix, b: Matrix): Float32Array {
  const differences = zeros(a.rows, a.dim);
  kernels.axpy({ out: differences.data, a: -1, x: a.data, y: b.data, rows: a.rows, width: a.dim });
  return squaredLengths(kernels, differences);
}

const meanOf = (values: Float32Array): number => values.reduce((sum, value) => sum + value, 0) / values.length;

/** For some rows and their codes, whether each row is unlike its code. */
function createJudge(kernels: Kernels, model: Model): (vectors: Matrix, codes: Codes) => boolean[] {
  const { dim, bytes, architecture } = model.settings;
  // All is measured in the model's space, as the encoder does. There a typical vector has this squared length.
  const typical = architecture === "paper" ? 1 : dim;
  const least = 0.03 * typical;
  const unscaled: Model = { ...model, settings: { ...model.settings, metric: "l2", length: 0 } };
  const decode = createDecoder(kernels, unscaled);
  const rebuild = (codes: Codes): Matrix => toModelSpace(kernels, unscaled, decode(codes));
  const random = createRandom(0);
  const randomBytes = bytesOf(new Uint32Array((RANDOM_CODES * bytes) / 4).map(() => random.below(2 ** 32)));
  const strangers = rebuild({ data: randomBytes, rows: RANDOM_CODES, dim: bytes });
  const strangerSquare = meanOf(squaredLengths(kernels, strangers));

  return (vectors, codes) => {
    const stored = toModelSpace(kernels, model, vectors);
    const rebuilt = rebuild(codes);
    const errorsByNearest = (rivals: Matrix): Float32Array =>
      squaredDistances(kernels, stored, takeRows(rivals, assign(kernels, rivals, stored)));
    const squares = squaredLengths(kernels, stored);
    const ownSquares = squaredLengths(kernels, rebuilt);
    const errors = squaredDistances(kernels, stored, rebuilt);
    const byStranger = errorsByNearest(strangers);
    const byPeer = errorsByNearest(rebuilt);
    let overlong = 0;
    const verdicts = Array.from(errors, (error, row) => {
      // Of the row on its reconstruction: about 1 for the true row, and about 0 for any other.
      const projection = (squares[row] + ownSquares[row] - error) / (2 * ownSquares[row]);
      const saysEnough = ownSquares[row] > least;
      if (saysEnough && projection > 10) overlong++;
      const size = squares[row] + typical;
      // No encoder loses to one of a few random codes, save by rounding.
      const beaten = saysEnough && projection < 0.4 && byStranger[row] + 0.002 * size < error;
      // The paper's is a network, which is only about that good, and knows nothing of rows at the centre.
      if (architecture === "paper") return beaten && squares[row] > least;
      // A greedy one does lose to the codes of close neighbours, but not by this much.
      return beaten || 4 * byPeer[row] + 0.05 * size < error;
    });
    // Vectors that were this long when they were encoded would have been given long reconstructions.
    const rescaled = overlong > stored.rows / 2 && meanOf(ownSquares) < strangerSquare;
    return rescaled ? verdicts.fill(true) : verdicts;
  };
}

/** Spot checks of some originals, for as long as they are searched. */
export interface Audit {
  /** Takes every batch of candidates. Once it has refused the originals, it always does. */
  inspect(pairs: Pairs): void;
}

export function createAudit(kernels: Kernels, model: Model, originals: Originals): Audit {
  const { dim, bytes, architecture } = model.settings;
  if (originals.rows > 0 && originals.dim !== dim)
    throw new DataError(`${originals.name}: has dimension ${originals.dim}, and the model ${dim}; ${WAY_OUT}`);
  const judge = createJudge(kernels, model);
  const random = createRandom(0);
  // Each file is judged by itself, so that one wrong file shows among many.
  const { shards = [{ name: originals.name, firstId: 0 }] } = originals;
  const files = shards.map((shard) => ({ ...shard, judged: 0, unlike: 0 }));
  const fileOf = (id: number): number => files.findLastIndex(({ firstId }) => firstId <= id);
  const rowsAFile = Math.max(LEAST_ROWS_A_FILE, Math.floor(SAMPLE_ROWS / files.length));
  const sampleRows = rowsAFile * files.length;
  const judgedIds = new Set<number>();
  let queriesSampled = 0;
  let passed = 0;
  let nextSample = 0;
  let refusal: string | undefined;

  /** The places of some candidates that have not been judged, in order of id. */
  function drawPlaces(ids: BigInt64Array): number[] {
    const words = wordsOf(ids);
    const room = files.map(() => rowsAFile);
    const places: number[] = [];
    const draws = Math.min(ids.length, DRAWS_A_ROW * sampleRows);
    for (let draw = 0; draw < draws && places.length < sampleRows; draw++) {
      const place = ids.length > sampleRows ? random.below(ids.length) : draw;
      const id = numberAt(words, place);
      if (id < 0 || judgedIds.has(id) || room[fileOf(id)] === 0) continue;
      room[fileOf(id)]--;
      judgedIds.add(id);
      places.push(place);
    }
    return places.sort((a, b) => numberAt(words, a) - numberAt(words, b));
  }

  function judgeSample({ queries, ids, codesAt }: Pairs): void {
    queriesSampled += queries.rows;
    checkIds(originals, ids);
    const places = drawPlaces(ids);
    if (places.length === 0) return;
    const sampled = BigInt64Array.from(places, (place) => ids[place]);
    originals.inPlace?.check(sampled);
    const vectors = originals.fetch(sampled, new Float32Array(places.length * dim));
    const codes = { data: codesAt(Int32Array.from(places)), rows: ids.length, dim: bytes };
    const verdicts = judge(vectors, takeRows(codes, places));
    for (const [row, isUnlike] of verdicts.entries()) {
      const file = files[fileOf(Number(sampled[row]))];
      file.judged++;
      if (isUnlike) file.unlike++;
    }
    const share = architecture === "paper" ? paperUnlikeShare(queriesSampled) : UNLIKE_SHARE;
    const wrong = files.find(({ judged, unlike }) => unlike >= Math.max(LEAST_UNLIKE, share * judged));
    if (!wrong) return;
    const way = files.length > 1 ? "give the files that were encoded, in the same order" : WAY_OUT;
    refusal = `${wrong.name}: ${wrong.unlike} of ${wrong.judged} sampled rows are unlike their codes; ${way}`;
  }

  return {
    inspect(pairs) {
      const due = !refusal && passed >= nextSample;
      if (due) judgeSample(pairs);
      if (refusal) throw new DataError(refusal);
      passed += pairs.ids.length;
      if (due && passed >= FIRST_SAMPLES * sampleRows) nextSample = GROWTH * passed;
    },
  };
}
