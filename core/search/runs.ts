import { allocate } from "../bytes.ts";
import type { Batches } from "../matrix.ts";
import type { CodeRun } from "../types/codes.ts";

/** The scan pays a little for each run and each query, so it wants long runs. */
const BYTES_A_RUN = 1 << 25;

/**
 * Joins runs whose ids follow on into longer ones. `keeping` tells whether the consumer holds on to the runs; where it
 * does not, their memory is used again, which saves faulting in fresh pages.
 */
export async function* joinRuns(runs: Batches<CodeRun>, keeping = () => true): AsyncGenerator<CodeRun> {
  let buffer = allocate(BYTES_A_RUN);
  let start = 0;
  let end = 0;
  let dim = 1;
  let nextId = -1n;
  function take(): CodeRun {
    const codes = { data: buffer.subarray(start, end), rows: (end - start) / dim, dim };
    start = end;
    return { firstId: nextId - BigInt(codes.rows), codes };
  }
  for await (const run of runs) {
    const { data, rows } = run.codes;
    if (rows === 0) continue;
    const long = data.length > BYTES_A_RUN / 2;
    const full = end + data.length > BYTES_A_RUN;
    if (end > start && (long || full || run.firstId !== nextId)) yield take();
    if (long) {
      yield run;
      continue;
    }
    if (full) {
      if (keeping()) buffer = allocate(BYTES_A_RUN);
      start = 0;
      end = 0;
    }
    buffer.set(data, end);
    end += data.length;
    dim = run.codes.dim;
    nextId = run.firstId + BigInt(rows);
  }
  if (end > start) yield take();
}
