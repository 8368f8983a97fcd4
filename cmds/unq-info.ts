import { statSync } from "node:fs";
import type { Cursor } from "../core/formats/cursor.ts";
import { type Description, describeIndex, describeSafetensors, describeStream } from "../core/formats/describe.ts";
import { INDEX_SIGNATURE_BYTES, isIndex } from "../core/formats/index-file.ts";
import { isSafetensors, SIGNATURE_BYTES } from "../core/formats/safetensors.ts";
import { readAll } from "../core/formats/source.ts";
import { type ReadOptions, toMatrix } from "../core/formats/vectors/block.ts";
import { isFramed, readBlocks, unzipped } from "../core/formats/vectors/read.ts";
import { readIndex } from "../lib/io/codes.ts";
import { blame, blameNow } from "../lib/io/failure.ts";
import { type Input, openInput } from "../lib/io/input.ts";
import { loadKernels } from "../lib/io/kernels.ts";
import { writeOutput } from "../lib/io/output.ts";
import { runCommand } from "./cli/command.ts";
import { toggle } from "./cli/flags.ts";
import { counting } from "./cli/progress.ts";
import { readerFlags } from "./cli/vectors.ts";

async function describeVectors(cursor: Cursor, options: ReadOptions, { fraction }: Input): Promise<Description> {
  const kernels = loadKernels(1);
  let count = 0;
  let dim = 0;
  for await (const block of counting(readBlocks(cursor, options), "vectors", ({ rows }) => rows, fraction)) {
    // Converting is what finds NaN and infinity.
    if (block.rows) [count, dim] = [count + block.rows, toMatrix(kernels, block).dim];
  }
  return { kind: "vectors", count, dim };
}

function describeFile(path: string | undefined, options: ReadOptions): Promise<Description> {
  const input = openInput(path);
  return blame(input.name, async () => {
    const cursor = await unzipped(input.source);
    const start = await cursor.peek(SIGNATURE_BYTES);
    if (isSafetensors(start)) return describeSafetensors(await readAll(await cursor.whole()));
    if (isIndex(await cursor.peek(INDEX_SIGNATURE_BYTES))) {
      const source = cursor.size === undefined ? cursor.rest() : await cursor.whole();
      return describeIndex(await readIndex(loadKernels(1), { name: input.name, source }));
    }
    // An empty input is what a failed command leaves, and the stream reader says so.
    if (start.length === 0 || (await isFramed(cursor)))
      return describeStream(counting(cursor.rest(), "bytes", ({ length }) => length, input.fraction));
    return describeVectors(cursor, { ...options, name: path, usualDataset: "train" }, input);
  });
}

async function describeFolder(path: string, verify: boolean): Promise<Description> {
  const { openFolder } = await import("../lib/store/folder.ts");
  const { describeCollection } = await import("../lib/store/describe.ts");
  const folder = openFolder(path, "read");
  try {
    if (verify) (await import("../lib/store/verify.ts")).verifyCollection(loadKernels(1), folder);
    return { ...describeCollection(folder) };
  } finally {
    folder.close();
  }
}

function tabulate(description: Description): string {
  const width = Math.max(13, ...Object.keys(description).map(({ length }) => length));
  const line = ([key, value]: [string, Description[string]]): string => {
    const shown = Array.isArray(value) ? value.map((item) => [item].flat().join("-")).join(", ") : value;
    return `${key.padEnd(width)} ${String(shown ?? "").replace(/\p{Cc}/gu, " ") || "none"}\n`;
  };
  return Object.entries(description).map(line).join("");
}

const { skip: _skip, limit: _limit, ...formatFlags } = readerFlags;

await runCommand({
  name: "unq-info",
  usage: "[FILE]",
  summary: "Says what a collection, a model, an index, a stream or a file of vectors holds.",
  about:
    "It reads a file to its end and checks every checksum, so it also tells whether that is damaged or cut short. " +
    "Of a collection's folder it gives the count, the sizes, and the recall that the collection measured. " +
    "It works out the kind of file from its content. With --json it prints one object, for scripts.",
  examples: ["unq-info model.unq", "unq-info --json base.codes"],
  flags: {
    json: toggle("print one JSON object"),
    verify: toggle("read every byte of a collection too, and name what is damaged"),
    ...formatFlags,
  },
  async run(flags, [path]) {
    const isFolder =
      path !== undefined && blameNow(path, () => statSync(path, { throwIfNoEntry: false }))?.isDirectory();
    const description = await (isFolder ? describeFolder(path, flags.verify) : describeFile(path, flags));
    await writeOutput(flags.output, [flags.json ? `${JSON.stringify(description)}\n` : tabulate(description)]);
  },
});
