// Reads every byte of a collection, and names what is damaged.
import type { RandomAccess } from "../../core/bytes.ts";
import type { State } from "../../core/collection/state.ts";
import { DataError, type Message, option, phrase } from "../../core/errors.ts";
import { describeIndex } from "../../core/formats/describe.ts";
import { openIndex } from "../../core/formats/index-file.ts";
import { decodeModel } from "../../core/formats/model-file.ts";
import { readAt } from "../../core/formats/source.ts";
import { listNames } from "../../core/formats/vectors/block.ts";
import type { Kernels } from "../../core/kernels/index.ts";
import { type Codec, createCodec } from "../../core/model/codec.ts";
import type { NamedModel } from "../../core/model/model.ts";
import { blamed } from "../io/failure.ts";
import { openFile } from "../io/input.ts";
import { CATALOGUE, type Folder } from "./folder.ts";
import { asIndexDamage, IndexDamage } from "./open-files.ts";
import { openVectors } from "./vector-file.ts";
import { wordsAgree } from "./word-index.ts";

const counted = (count: number): string => `${count} ${count === 1 ? "row" : "rows"}`;

/** These rows, by their keys. */
function rowsText({ catalogue }: Folder, rows: readonly number[]): string {
  const sql = "SELECT json_group_array(key) FROM rows WHERE row IN (SELECT value FROM json_each(?))";
  const keys: string[] = JSON.parse(catalogue.value<string>(sql, JSON.stringify(rows)) as string);
  return keys.length ? `${counted(keys.length)}: ${listNames(keys)}` : "only deleted rows, which a compaction drops";
}

function catalogueDamage(folder: Folder, state: State): string[] {
  const { catalogue } = folder;
  if (
    catalogue.value("PRAGMA integrity_check") !== "ok" ||
    !catalogue.agreesWith(state) ||
    !wordsAgree(catalogue, state)
  )
    return [CATALOGUE];
  const rows = state.unchecked ? [] : catalogue.damagedRows();
  return rows.length ? [`${CATALOGUE} (${rowsText(folder, rows)})`] : [];
}

function vectorDamage(folder: Folder, state: State): string[] {
  const file = openVectors(folder, state);
  try {
    const rows = file.damagedRows(state);
    return rows.length ? [`${state.vectors} (${rowsText(folder, rows)})`] : [];
  } finally {
    file.close();
  }
}

/** `read` gives whether the file is the one that the state means. */
function isSound(folder: Folder, file: string, read: (source: RandomAccess) => boolean): boolean {
  try {
    const { source, close } = openFile(folder.pathOf(file));
    try {
      return read(source);
    } finally {
      close();
    }
  } catch (error) {
    const explained = asIndexDamage(folder.nameOf(file), error);
    if (explained instanceof IndexDamage) return false;
    throw explained;
  }
}

function indexDamage(kernels: Kernels, folder: Folder, { indexed }: State): string[] {
  if (!indexed) return [];
  let codec: Codec<NamedModel> | undefined;
  isSound(folder, indexed.model, (source) => {
    codec = createCodec(kernels, decodeModel(readAt(source, 0, source.size)));
    return true;
  });
  // Segments are read by their model, and are made again with it.
  if (!codec) return [indexed.model];
  const damaged = indexed.segments.filter(
    ({ file, count }) =>
      !isSound(folder, file, (source) => describeIndex(openIndex(kernels, source, { codec })).count === count),
  );
  return damaged.map(({ file }) => file);
}

/** Throws an error that names each damaged file. `name` stands for the folder in it. */
export function verifyCollection(kernels: Kernels, folder: Folder, name = folder.name): void {
  folder.reading((state) => {
    // These come first, since maintenance soonest replaces them, and the reading then starts again.
    const remade = indexDamage(kernels, folder, state);
    const lost = [...catalogueDamage(folder, state), ...vectorDamage(folder, state)];
    if (remade.length + lost.length === 0) return;
    const way: Message = lost.length
      ? "restore the folder from a backup, or add or delete any rows that are named"
      : phrase`no row is lost, so compact the collection with ${option("refit")}`;
    throw blamed(name, new DataError(phrase`is damaged in ${[...lost, ...remade].join(", ")}; ${way}`));
  });
}
