// Fits what the scan adds to a code's entries, so that d2 ranks as d1 does. The kernel `nibbleNorms` defines the terms.
import { type Codes, concatRows, dot, rowOf, sliceRows, takeRows, within } from "../../matrix.ts";
import { createProjection, squaredErrors } from "../../model/layout.ts";
import { type Model, tensor } from "../../model/model.ts";
import {
  cellsOf,
  cellsOfCodes,
  gainsOfCodes,
  nibbleDecoder,
  nibbleEncoder,
  nibbleLayout,
} from "../../model/nibbles.ts";
import { exactNeighbours } from "../../search/exact.ts";
import { chooseErrorShare, encodeSample } from "../error-share.ts";
import type { Report, Session } from "../session.ts";

const FIT_ROWS = 8192;
const QUERY_ROWS = 500;
const NEIGHBOUR_RANK = 10;
/** The norms' 12 bits span this many times the range that the sample has. */
const NORM_LEVELS = 4096;
const HEADROOM = 2;

/** The least-squares factor from a code's squared gain to its squared error. */
function fitErrorPerGain({ kernels, train }: Session, model: Model, codes: Codes): number {
  const vectors = sliceRows(train, 0, codes.rows);
  const projected = createProjection(kernels, nibbleLayout(model))(vectors);
  const errors = squaredErrors(kernels, vectors, projected, nibbleDecoder(kernels, model)(codes));
  const squares = gainsOfCodes(model, codes).map((gain) => gain ** 2);
  return dot(errors, squares) / dot(squares, squares);
}

/**
 * Where reconstructions are scaled to a common length, a longer one is set back only as far as it points along the query.
 * To first order, its squared length from the user's origin then counts by the cosine between neighbours.
 */
function fitLengthTerms({ kernels, train, heldOut }: Session, model: Model, rows: number) {
  const { metric, length, scale, dim } = model.settings;
  const none = new Float32Array(cellsOf(model.tensors).dim);
  if (metric === "ip" || !length) return { lengthShare: +(metric !== "ip"), pull: none };
  const { distances, queries, k } = exactNeighbours(
    kernels,
    sliceRows(heldOut, 0, QUERY_ROWS),
    sliceRows(train, 0, rows),
    NEIGHBOUR_RANK,
  );
  const distance = distances.reduce((sum, value) => sum + value) / (queries * k);
  const lengthShare = Math.max(0, 1 - distance / (2 * (length / scale) ** 2));
  const centre = createProjection(kernels, nibbleLayout(model))(within(model.tensors.centre.data, 1, dim));
  return { lengthShare, pull: centre.data.map((value) => (-2 * (1 - lengthShare) * value) / scale) };
}

const CHOICE = { shares: [0.15, 0.3, 0.5, 0.7], leastGain: 0.005 };

/** Gives the model its `errorPerGain`, `errorShare`, `encoder.norms` and `encoder.pull`. */
export async function* fitNorms(session: Session, bare: Model): AsyncGenerator<Report, Model> {
  const { kernels } = session;
  const cells = cellsOf(bare.tensors);
  const encode = nibbleEncoder(kernels, bare, bare.settings.refine);
  const codes = concatRows(yield* encodeSample(session, cells.dim, encode));
  const some = sliceRows(codes, 0, FIT_ROWS);
  const errorPerGain = fitErrorPerGain(session, bare, some);
  const withShare = (errorShare: number) => ({
    codes,
    model: {
      settings: { ...bare.settings, errorShare },
      tensors: { ...bare.tensors, errorPerGain: tensor([1], Float32Array.of(errorPerGain)) },
    },
  });
  const model =
    bare.settings.metric === "ip" ? withShare(0).model : yield* chooseErrorShare(session, CHOICE, withShare);

  const { lengthShare, pull } = fitLengthTerms(session, model, codes.rows);
  const termOf = (x: Float32Array): number => lengthShare * dot(x, x) + dot(pull, x);
  const decoded = nibbleDecoder(kernels, model)(some);
  const centroids = takeRows(cells, cellsOfCodes(model, some));
  const errorTerm = lengthShare * (model.settings.errorShare ?? 0) * errorPerGain;
  const norms = gainsOfCodes(model, some)
    .map((gain, row) => (termOf(rowOf(decoded, row)) - termOf(rowOf(centroids, row))) / gain + errorTerm * gain)
    .sort();
  const low = norms[0];
  const high = norms[norms.length - 1];
  const grid = Float32Array.of(lengthShare, (low + high) / 2, (HEADROOM * (high - low)) / NORM_LEVELS);
  return {
    settings: model.settings,
    tensors: { ...model.tensors, "encoder.norms": tensor([3], grid), "encoder.pull": tensor([cells.dim], pull) },
  };
}
