// The coarse quantiser, whose cells are also the IVF lists of an index.
import { type Matrix, sliceRows } from "../../matrix.ts";
import { assign, meansOf } from "../../model/centroids.ts";
import { type Tensors, tensor } from "../../model/model.ts";
import { cellsOf } from "../../model/nibbles.ts";
import { createRandom } from "../../random.ts";
import type { Report, Session } from "../session.ts";
import type { NibblePlan } from "./plan.ts";

/** More vectors than this for each cell hardly move it. */
const MOST_ROWS_A_CELL = 128;
const ROUNDS = 15;

/** k-means on the session's vectors. Returns `cells`. */
export async function* trainCells(session: Session, plan: NibblePlan): AsyncGenerator<Report, Tensors> {
  const { kernels, seed, resume, spent = () => 0 } = session;
  const vectors = sliceRows(session.train, 0, MOST_ROWS_A_CELL * plan.cells);
  const tensorsOf = ({ data, rows, dim }: Matrix): Tensors => ({ cells: tensor([rows, dim], data.slice()) });
  let cells = resume ? cellsOf(resume.tensors) : sliceRows(vectors, 0, plan.cells);
  for (let round = resume?.counters.round ?? 0; round < ROUNDS && (round === 0 || spent() < 1); ) {
    cells = meansOf(vectors, assign(kernels, cells, vectors), cells.rows, createRandom(seed, round++));
    yield {
      phase: "cells",
      done: round / ROUNDS,
      samples: round * vectors.rows,
      snapshot: () => ({ counters: { round }, tensors: tensorsOf(cells) }),
    };
  }
  return tensorsOf(cells);
}
