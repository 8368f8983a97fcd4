// d1 of a code with a tail, from float tables of all its nibbles and its stored norm. Nothing is decoded.
import { reusable } from "../bytes.ts";
import { NIBBLE_WORDS } from "../limits.ts";
import { dot, type Matrix, METRICS, rowOf, within } from "../matrix.ts";
import type { Codec } from "../model/codec.ts";
import { createProjection } from "../model/layout.ts";
import { headBytes } from "../model/model.ts";
import { cellsOf, nibbleTabulator } from "../model/nibbles.ts";
import { isCentred, withLength } from "../model/space.ts";
import { centreOf, moreAxes, tailOf } from "../model/tail.ts";
import type { Scorer } from "./scorers.ts";

export function tableScorer({ kernels, model, place }: Codec): Scorer {
  const { dim, bytes, metric, scale, length } = model.settings;
  const tail = tailOf(model);
  const cells = cellsOf(model.tensors);
  const width = cells.dim;
  const more = moreAxes(model);
  const onto = (columns: number, rotation: Float32Array) =>
    createProjection(kernels, { dim, groups: 1, width: columns, rotation });
  const ontoMore = more ? onto(more, tail.tensors.rotation.data) : undefined;
  const centre = centreOf(model);
  const ontoCentre = onto(1, centre.data);
  const centreOnAxes = onto(width, model.tensors.rotation.data)(centre).data;
  const centreSquare = dot(centre.data, centre.data);
  const cellSquares = new Float64Array(cells.rows).map((_, cell) => {
    const centroid = rowOf(cells, cell);
    return scale ** 2 * dot(centroid, centroid) + 2 * scale * dot(centroid, centreOnAxes) + centreSquare;
  });
  const gains = Uint8Array.of(...model.tensors.gains.data, ...tail.tensors.gains.data);
  const known = { bytes, scanBytes: headBytes(model), cells: cells.data, cellSquares, width, gains };
  const space = { metric: METRICS.indexOf(metric), scale, length };
  // Undoes the centring and the scaling of queries that have been placed.
  const back = metric === "ip" ? { a: dim ** -0.5, y: new Float32Array(width) } : { a: scale, y: centreOnAxes };
  const origin = model.tensors.centre.data.map((value) => -value);
  const memory = { moved: reusable(Float32Array), onHead: reusable(Float32Array), whole: reusable(Float32Array) };

  const [tabulateHead, tabulateTail] = [model, tail].map((part) => {
    const tabulate = nibbleTabulator(kernels, part);
    const tables = reusable(Float32Array);
    return (queries: Matrix) => tabulate(queries, tables(queries.rows * 2 * headBytes(part) * NIBBLE_WORDS)).data;
  });

  /** The queries as seen from the point that norms are measured from. */
  function moved({ data: x, rows }: Matrix): Matrix {
    const out = memory.moved(rows * dim);
    kernels.axpy({ out, a: 1, x, y: origin, repeatY: 1, rows, width: dim });
    return within(out, rows, dim);
  }

  return ({ queries: given, placed = place(given), width: k, codesAt }, distances) => {
    const { rows } = given;
    const queries = isCentred(model) ? moved(given) : given;
    const querySquares = new Float64Array(rows);
    kernels.exactSquares({ out: querySquares, data: queries.data, rows, dim });
    const onHead = within(memory.onHead(rows * width), rows, width);
    kernels.axpy({ out: onHead.data, x: placed.data, ...back, repeatY: 1, rows, width });
    const whole = within(memory.whole(rows * (width + more)), rows, width + more);
    kernels.copy({ out: whole.data, outStride: whole.dim, x: onHead.data, rows, width });
    if (ontoMore) {
      const { data: x } = ontoMore(metric === "l2" ? queries : withLength(kernels, queries, 1));
      kernels.copy({ out: whole.data.subarray(width), outStride: whole.dim, x, rows, width: more });
    }
    const asked = {
      distances,
      queryCount: rows,
      k,
      queries: onHead.data,
      querySquares,
      offsets: ontoCentre(queries).data,
      headTables: tabulateHead(onHead),
      tailTables: tabulateTail(whole),
    };
    return ({ places }) =>
      kernels.codeDistances(Object.assign({ places, codes: codesAt(places) }, asked, known, space));
  };
}
