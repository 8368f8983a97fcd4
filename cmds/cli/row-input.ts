// Reads a collection's new rows from files of vectors.
import { deserialize, serialize } from "node:v8";
import { exportedFields, exportedKeys } from "../../core/collection/export.ts";
import { type Filter, fieldsUnder } from "../../core/collection/filter/condition.ts";
import type { NewRows } from "../../core/collection/rows.ts";
import type { State } from "../../core/collection/state.ts";
import { DataError } from "../../core/errors.ts";
import type { Labels } from "../../core/formats/labels.ts";
import { readAt } from "../../core/formats/source.ts";
import {
  type Block,
  type Cell,
  type Kept,
  listNames,
  quote,
  type ReadOptions,
} from "../../core/formats/vectors/block.ts";
import { createColumnTyper } from "../../core/formats/vectors/cell-types.ts";
import { judgeLabels } from "../../core/formats/vectors/column-names.ts";
import { blamed, blameNow } from "../../lib/io/failure.ts";
import { openSpool } from "../../lib/io/spool.ts";
import { note } from "../../lib/io/stderr.ts";
import { withProgress } from "./progress.ts";
import { noteOnce, type ReaderFlags, readRows, vectorsIn } from "./vectors.ts";

export interface RowFlags extends ReaderFlags, Pick<ReadOptions, "labelColumn" | "keep"> {
  /** Whether to number the rows, whatever labels they have. */
  readonly noKeys?: boolean;
  /** Fields that are kept too, for their words. */
  readonly text?: readonly string[];
  readonly replace?: Filter;
}

/** The keys of --labels. */
export interface ListedKeys {
  /** Of the file, for messages. */
  readonly name: string;
  /** Line N names row N of the files. */
  readonly labels: Labels;
}

type Keys = Pick<NewRows, "keys" | "guessed" | "distinct">;
/** Rows whose cells have no types yet. */
type Untyped = NewRows & { readonly kept?: readonly Kept[] };

/** Gives the keys among each block's labels, where `row` numbers its first row among all files. */
function createKeyFinder(isPicked: boolean): (block: Block, row: number) => Keys {
  let keyed: boolean | undefined;
  /** What the first block of the file at hand showed. */
  let file: { start: number; name?: string; kind: string } | undefined;
  return ({ rows, first, labels = [], labelSources = [] }, row) => {
    if (file?.start !== row - first) {
      const source = isPicked ? undefined : labelSources[0];
      file = { start: row - first, name: source?.name, kind: source ? judgeLabels(source, labels, first) : "key" };
    }
    const { name, kind } = file;
    const keys = kind === "counter" ? [] : labels;
    keyed ??= keys[0] !== undefined;
    for (let at = 0; at < rows; at++) {
      // A record that lacks the others' field has some lesser one for its label.
      const hasKey = keys[at] && (name === undefined || labelSources[at]?.name === name);
      if (keyed ? hasKey : keys[at] === undefined) continue;
      const fault = keyed ? `has no key${name ? ` in ${quote(name)}` : ""}` : "has a key, unlike the rows before it";
      throw new DataError(
        `row ${first + at} ${fault}; give every row one, pick another with --label-column, or pass --no-keys`,
      );
    }
    return keyed ? { keys: keys as string[], [kind === "key" ? "distinct" : "guessed"]: name } : {};
  };
}

/** The last cell of all may decide a column's type, so rows wait in a temporary file from the first cell on. */
async function* typed(
  batches: AsyncIterable<Untyped>,
  names: readonly string[],
  input: string,
): AsyncGenerator<NewRows> {
  const typers = new Map(names.map((name) => [name, createColumnTyper(name, (line) => noteOnce(input, line))]));
  const cellJson = new Map<string, (cell: Cell) => string>();
  const memberJson = ([name, value]: [string, string | Cell]): string =>
    `${JSON.stringify(name)}:${typeof value === "string" ? value : cellJson.get(name)?.(value)}`;
  const finished = ({ kept, ...rows }: Untyped): NewRows => ({
    ...rows,
    fields: rows.fields ?? kept?.map((fields) => `{${Array.from(fields, memberJson)}}`),
  });
  const spool = openSpool("the rows");
  const starts = [0];
  try {
    for await (const batch of batches) {
      let waits = spool.size > 0;
      for (const [name, value] of (batch.kept ?? []).flatMap((fields) => [...fields])) {
        if (typeof value === "string") continue;
        typers.get(name)?.see(value);
        waits = true;
      }
      if (waits) {
        spool.append(serialize(batch));
        starts.push(spool.size);
      } else yield finished(batch);
    }
    for (const [name, typer] of typers) cellJson.set(name, blameNow(input, typer.settle));
    for (let at = 1; at < starts.length; at++)
      yield finished(deserialize(readAt(spool, starts[at - 1], starts[at] - starts[at - 1])));
  } finally {
    spool.close();
  }
}

export async function* readNewRows(
  paths: readonly string[],
  flags: RowFlags,
  { metric, dim, text: indexed = [] }: State,
  listed?: ListedKeys,
): AsyncGenerator<NewRows> {
  const { labelColumn, noKeys, column, text } = flags;
  const keep = text ? [...new Set([...(flags.keep ?? []), ...text])] : flags.keep;
  const exports = !flags.keep && labelColumn === undefined && column === undefined;
  const findKeys = createKeyFinder(labelColumn !== undefined);
  const seen = new Set<string>();
  let end = 0;

  function keysOf(block: Block, row: number): Keys {
    if (!listed) return block.exported && !noKeys ? exportedKeys(block.exported) : findKeys(block, row);
    const keyAt = (at: number): string => blameNow(listed.name, () => listed.labels(BigInt(row + at)));
    return { keys: Array.from({ length: block.rows }, (_, at) => keyAt(at)) };
  }

  function convert(block: Block, row: number): Untyped & { rows: number } {
    const names = keep?.filter((name) => block.fields?.some((fields) => fields.has(name)));
    const own = block.exported ? exportedFields(block.exported) : { kept: block.fields, names };
    for (const name of own.names ?? []) seen.add(name);
    end = row + block.rows;
    return { rows: block.rows, vectors: vectorsIn(block, metric), ...keysOf(block, row), ...own };
  }

  const labels = !listed && !noKeys;
  const batches = readRows(
    paths,
    flags,
    { role: "base", dim, dimOf: "the collection", labels, labelColumn, keep, exports },
    convert,
  );
  yield* typed(withProgress(batches, "rows"), keep ?? [], batches.name);
  // An empty input is what a failed command leaves.
  if (flags.replace && end === 0)
    throw blamed(batches.name, new DataError("holds no rows to replace others with; to delete them, use unq-delete"));
  const isMissing = (name: string): boolean => fieldsUnder(name, [...seen]).length === 0;
  const missing = keep?.find(isMissing);
  if (missing !== undefined && end > 0)
    throw blamed(
      batches.name,
      new DataError(
        `no row has a field ${quote(missing)} beside its vector; check ${text?.includes(missing) ? "--text" : "--keep"}`,
      ),
    );
  if (end > 0 && indexed.length && indexed.every(isMissing))
    note(`no words will find these rows, since they keep none of ${listNames(indexed)}; --keep stores fields`);
  if (listed && flags.limit === undefined && listed.labels.count !== end)
    throw blamed(listed.name, new DataError(`has ${listed.labels.count} labels for ${end} rows; give one for each`));
}
