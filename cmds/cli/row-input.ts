// Reads a collection's new rows from files of vectors.
import type { NewRows } from "../../core/collection/rows.ts";
import type { State } from "../../core/collection/state.ts";
import { DataError } from "../../core/errors.ts";
import type { Labels } from "../../core/formats/labels.ts";
import { type Block, type Kept, quote } from "../../core/formats/vectors/block.ts";
import { blamed, blameNow } from "../../lib/io/failure.ts";
import { withProgress } from "./progress.ts";
import { type ReaderFlags, readRows, vectorsIn } from "./vectors.ts";

export interface RowFlags extends ReaderFlags {
  readonly labelColumn?: string;
  readonly keep?: readonly string[];
}

const objectJson = (fields: Kept): string =>
  `{${Array.from(fields, ([name, json]) => `${JSON.stringify(name)}:${json}`)}}`;

/** `listed` are the keys of --labels, where line N names row N of the files. */
export async function* readNewRows(
  paths: readonly string[],
  flags: RowFlags,
  { metric, dim }: State,
  listed?: { readonly name: string; readonly labels: Labels },
): AsyncGenerator<NewRows> {
  const { labelColumn, keep } = flags;
  const unseen = new Set(keep);
  let keyed: boolean | undefined;
  let end = 0;

  function keysOf({ rows, first, labels = [] }: Block, row: number): string[] | undefined {
    if (listed)
      return Array.from({ length: rows }, (_, at) => blameNow(listed.name, () => listed.labels(BigInt(row + at))));
    keyed ??= labels[0] !== undefined;
    for (let at = 0; at < rows; at++) {
      if (keyed ? labels[at] : labels[at] === undefined) continue;
      const fault = keyed ? "has no key" : "has a key, unlike the rows before it";
      throw new DataError(`row ${first + at} ${fault}; give every row one, or pick another with --label-column`);
    }
    return keyed ? (labels as string[]) : undefined;
  }

  function convert(block: Block, row: number) {
    const names = keep?.filter((name) => block.fields?.some((fields) => fields.has(name)));
    for (const name of names ?? []) unseen.delete(name);
    end = row + block.rows;
    const fields = block.fields?.map(objectJson);
    return { rows: block.rows, vectors: vectorsIn(block, metric), keys: keysOf(block, row), fields, names };
  }

  const expected = {
    role: "base",
    dim,
    dimOf: "the collection",
    labels: !listed || !!keep,
    labelColumn,
    keep,
  } as const;
  const batches = readRows(paths, flags, expected, convert);
  yield* withProgress(batches, "rows");
  const [missing] = unseen;
  if (missing !== undefined && end > 0)
    throw blamed(batches.name, new DataError(`no row has a field ${quote(missing)} beside its vector; check --keep`));
  if (listed && flags.limit === undefined && listed.labels.count !== end)
    throw blamed(listed.name, new DataError(`has ${listed.labels.count} labels for ${end} rows; give one for each`));
}
