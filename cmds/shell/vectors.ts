import { DataError } from "../../core/errors.ts";
import { formatOfName, INPUT_FORMATS, parseVectors } from "../../core/formats/vectors/read.ts";
import { MAX_ROW_DIM } from "../../core/limits.ts";
import type { Matrix, Metric } from "../../core/matrix.ts";
import { choice, integer, text, type Values } from "./flags.ts";
import { inputName, readInput } from "./input.ts";

/** The flags of every command that reads vectors. */
export const readerFlags = {
  from: choice("format of the vectors, where name and content do not tell", INPUT_FORMATS),
  dim: integer("values in a vector: needed for raw arrays, checked for the rest", 1, MAX_ROW_DIM),
  dataset: text("array to read from an HDF5 or .npz file"),
  column: text("column or JSON field that holds the vector, or a range of columns such as 2-129"),
  skip: integer("leave out this many vectors first"),
  limit: integer("read at most this many vectors"),
};
export type ReaderFlags = Partial<Values<typeof readerFlags>>;

/** Added by a command that reads both queries and a base. */
export const queryFlags = {
  queryFrom: { ...readerFlags.from, describe: "--from for the queries alone" },
  queryDataset: text("--dataset for the queries (default: test)"),
};

/** How such a command reads its queries: --skip, --limit and --dataset are the base's alone. */
export function forQueries(path: string | undefined, flags: ReaderFlags & Values<typeof queryFlags>): ReaderFlags {
  const from = flags.queryFrom ?? (formatOfName(path) ? undefined : flags.from);
  return { from, dim: flags.dim, column: flags.column, dataset: flags.queryDataset };
}

export interface Expectation {
  /** Picks `test` or `train` from an ann-benchmarks file when --dataset is absent. */
  readonly role?: "queries" | "base" | "learn";
  /** Under cosine, a zero vector is refused. */
  readonly metric?: Metric;
  /** Any other dimension is refused. */
  readonly dim?: number;
  /** Whose dimension that is (default: "the model"). */
  readonly dimOf?: string;
}

/** Non-empty batches of one width and finite values, each yielded as soon as it has arrived. */
export interface Vectors extends AsyncIterable<Matrix> {
  readonly name: string;
  /** The share read so far, where that is known. */
  fraction(): number | undefined;
}

function check({ data, rows, dim }: Matrix, firstRow: number, expected: Expectation): void {
  if (expected.dim !== undefined && dim !== expected.dim) {
    const owner = expected.dimOf ?? "the model";
    throw new DataError(`has dimension ${dim}, against ${expected.dim} in ${owner}; use vectors of the same kind`);
  }
  for (let row = 0; row < rows && expected.metric === "cosine"; row++) {
    let at = 0;
    while (at < dim && data[row * dim + at] === 0) at++;
    if (at === dim) throw new DataError(`row ${firstRow + row}: a zero vector has no direction for cosine; remove it`);
  }
}

/** Reads any vector format from a file, or from standard input if `path` is omitted or "-". */
export function readVectors(path: string | undefined, flags: ReaderFlags, expected: Expectation = {}): Vectors {
  const { from, dim, dataset, column, skip = 0, limit } = flags;
  const usualDataset = expected.role && (expected.role === "queries" ? "test" : "train");
  let fraction: number | undefined;
  const batches = (): AsyncGenerator<Matrix> =>
    readInput(path, async function* (_, input) {
      let row = skip;
      const options = { name: path, from, dim, dataset, usualDataset, column, skip, limit };
      for await (const batch of parseVectors(input.source, options)) {
        check(batch, row, expected);
        row += batch.rows;
        fraction = limit ? (row - skip) / limit : input.fraction();
        yield batch;
      }
    });
  return { name: inputName(path), fraction: () => fraction, [Symbol.asyncIterator]: batches };
}
