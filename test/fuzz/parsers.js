// Mutates valid files and parses them: parsers.js SECONDS SEED.
// Anything but success, a DataError or a UsageError is a finding, and so is a slow parse. Inputs go to build/findings/.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { DataError, UsageError } from "../../dist/lib/core/errors.js";
import { readCodes, writeCodes } from "../../dist/lib/core/formats/codes-stream.js";
import { createFrameWriter, readFrames } from "../../dist/lib/core/formats/frames.js";
import { readIdLists } from "../../dist/lib/core/formats/id-lists.js";
import { openIndex, writeIndex } from "../../dist/lib/core/formats/index-file.js";
import { parseLabels } from "../../dist/lib/core/formats/labels.js";
import { decodeModel, encodeModel } from "../../dist/lib/core/formats/model-file.js";
import { readResults, writeResults } from "../../dist/lib/core/formats/results-stream.js";
import { decodeSafetensors, encodeSafetensors } from "../../dist/lib/core/formats/safetensors.js";
import { chunksOf, inMemory, memorySpool, readAll } from "../../dist/lib/core/formats/source.js";
import { readTriplets, writeTriplets } from "../../dist/lib/core/formats/triplets-stream.js";
import { parseVectors } from "../../dist/lib/core/formats/vectors/read.js";
import { buildIndex } from "../../dist/lib/core/indexing/build.js";
import { createRandom } from "../../dist/lib/core/random.js";
import { trainPaper } from "../../dist/lib/core/train/paper/train.js";
import { BYTES, chunked, npy, raw, toBin } from "../support/files.js";
import { plain } from "../support/kernels.js";
import { finish, SMALL, smallSession } from "../support/paper.js";
import { BINARY, TEXT } from "../support/samples.js";
import { randomMatrix, toVecs } from "../support/shell.js";
import { randomTrellis } from "../support/trellis.js";

const [seconds = 10, seed = 1] = process.argv.slice(2).map(Number);
const SLOW_MS = 2000;
const random = createRandom(seed);
const pick = (items) => items[random.below(items.length)];

const WORDS = [0, 1, 2, 255, 4097, 2 ** 20, 2 ** 20 + 1, 2 ** 30, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 1, 0x7f800000];
const TOKENS = [
  ...'",;|\t\r\n []{}():#\\-.0',
  "null",
  "NaN",
  "1e999",
  "-1",
  "99999999999999999999",
  '""',
  "[]",
  "{}",
  "__proto__",
];

/** Each returns what replaces the bytes from `at`, and how many of those it replaces. */
const EDITS = [
  (bytes, at) => [[bytes[at] ^ (1 << random.below(8))], 1],
  () => [raw([pick(WORDS)], Uint32Array), 4],
  () => [Buffer.from(pick(TOKENS)), random.below(3)],
  () => [Buffer.from(pick(TOKENS).repeat(2 ** random.below(14))), 0],
  (bytes, at) => [Buffer.from(pick(TOKENS)), /^[\w.+-]*/.exec(bytes.toString("latin1", at, at + 70))[0].length],
  (bytes) => [bytes.subarray(random.below(bytes.length)).subarray(0, random.below(200)), 0],
  () => [[], random.below(40)],
  () => [[], Infinity],
];

function mutate(content) {
  let bytes = Buffer.from(content);
  for (let edits = 1 + random.below(3); edits > 0; edits--) {
    // Headers are at the start, and a zip archive's directory at the end.
    const near = random.below(Math.min(bytes.length, 120));
    const at = pick([near, near, bytes.length - near, random.below(bytes.length)]);
    const [inserted, removed] = pick(EDITS)(bytes, at);
    bytes = Buffer.concat([bytes.subarray(0, at), Buffer.from(inserted), bytes.subarray(at + removed)]);
  }
  return bytes;
}

const collect = async (items) => {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
};

/** Checksums stop plain mutations at the door, so this changes one frame and signs the stream anew. */
async function mutateFrames(content) {
  const frames = (await collect(readFrames([content]))).flat();
  const victim = random.below(frames.length);
  const payloads = frames.map(({ payload }, i) => (i === victim ? mutate(payload) : payload));
  const writer = createFrameWriter();
  const rest = frames.flatMap(({ type }, i) => [
    ...writer.frames(random.below(30) ? type : pick(frames).type, 1, payloads[i]),
  ]);
  return Buffer.concat([content.subarray(0, 12), ...rest]);
}

function mutateModel(content) {
  const { tensors, metadata } = decodeSafetensors(content);
  const [key, name] = [metadata, tensors].map((record) => pick(Object.keys(record)));
  const { shape, data } = tensors[name];
  if (random.below(2)) metadata[key] = mutate(metadata[key]).toString();
  else
    tensors[name] = pick([
      { shape: shape.toReversed(), data },
      { shape: [1], data: Float32Array.of(pick([0, Number.NaN])) },
    ]);
  return encodeSafetensors({ tensors, metadata });
}

const EXPORTS = ["tokens.arrow", "spark.arrow", "one.safetensors", "word2vec.bin", "pandas-columns.json"].map(
  (name) => ({
    name,
    content: readFileSync(new URL(`../exports/${name}`, import.meta.url)),
  }),
);
const vectorTargets = [...BINARY, ...TEXT, ...EXPORTS].map(({ name, content, options }) => ({
  name,
  content,
  async parse(source) {
    const flags = {
      name: pick([name, name, undefined]),
      skip: pick([0, 0, 3]),
      limit: pick([undefined, 5]),
      labels: !random.below(2),
    };
    for await (const { data, rows, dim } of parseVectors(source, { ...options, ...flags })) {
      if (!rows || data.length !== rows * dim || !data.every(Number.isFinite))
        throw new Error("a batch breaks its contract");
    }
  },
}));

const idFiles = {
  "t.ivecs": toVecs(BYTES, Int32Array),
  "t.ibin": toBin(BYTES, Int32Array),
  "t.npy": npy("<i8", [20, 6], raw(BYTES, BigInt64Array)),
};
const idTargets = Object.entries(idFiles).map(([name, content]) => ({
  name,
  content,
  parse: (source) => collect(readIdLists(source, { name: pick([name, undefined]) })),
}));

const trained = await finish(trainPaper(smallSession({ epochs: 1 }), SMALL));
const centre = { shape: [trained.settings.dim], data: new Float32Array(trained.settings.dim) };
const modelFile = Buffer.from(encodeModel({ ...trained, tensors: { ...trained.tensors, centre } }));
const model = decodeModel(modelFile);
const { dim, bytes } = model.settings;
const [vectors, codes] = [randomMatrix(2, dim), { data: new Uint8Array(4 * bytes), rows: 4, dim: bytes }];
const pool = { data: Int32Array.of(1, 0), rows: 2, dim: 1 };
const origin = { metric: "l2", model: model.hash, wanted: 2, ranges: [[0n, 4n]] };
const found = {
  origin,
  queries: 2,
  k: 2,
  ids: BigInt64Array.of(0n, 1n, 3n, 2n),
  distances: Float64Array.of(1, 2, 3, 4),
};
const streams = [
  ["a.codes", writeCodes([codes], model), readCodes],
  ["a.candidates", writeResults([{ ...found, decoder: model, vectors, codes }]), readResults],
  ["a.neighbours", writeResults([{ ...found, fingerprints: Uint32Array.of(1, 2) }]), readResults],
  [
    "a.ragged",
    writeResults([
      {
        ...found,
        origin: { ...origin, ragged: true },
        ids: BigInt64Array.of(0n, 1n, 3n, -1n),
        decoder: model,
        vectors,
        codes,
      },
    ]),
    readResults,
  ],
  ["a.triplets", writeTriplets([{ metric: "l2", vectors, positives: pool, negatives: pool }]), readTriplets],
];
const trellisFile = Buffer.from(encodeModel(randomTrellis({ ends: [2, 5], width: 5, layers: 1, seed })));
const framedTargets = [modelFile, trellisFile].map((content) => ({
  name: "a.unq",
  content,
  deep: mutateModel,
  parse: async (source) => decodeModel(await readAll(source)),
}));
const { index } = await finish(
  buildIndex(plain, model, [[{ firstId: 7n, codes }]], { seed, lists: 2, spool: memorySpool() }),
);
framedTargets.push({
  name: "a.index",
  content: Buffer.concat([...writeIndex(plain, index)]),
  deep: mutateFrames,
  async parse(source) {
    const opened = openIndex(plain, inMemory(await readAll(source)));
    for (let list = 0; list < opened.centroids.rows; list++) Array.from(opened.read(list));
    opened.ids();
  },
});
for (const [name, chunks, read] of streams) {
  const content = Buffer.concat(await collect(chunks));
  framedTargets.push({ name, content, deep: mutateFrames, parse: (source) => collect(read(chunksOf(source))) });
}

const labelTarget = {
  name: "a.labels",
  content: Buffer.from('one\n"t\\two"\r\né\n'),
  parse: async (source) => parseLabels(await readAll(source))(BigInt(random.below(4))),
};

const GROUPS = [vectorTargets, vectorTargets, vectorTargets, framedTargets, [...idTargets, labelTarget]];
const findings = new Set();
let [runs, accepted] = [0, 0];
for (const end = Date.now() + 1000 * seconds; Date.now() < end; runs++) {
  const { name, content, parse, deep } = pick(pick(GROUPS));
  const input = deep && random.below(4) ? await deep(content) : mutate(content);
  const source = random.below(2)
    ? inMemory(input)
    : chunked(input, [1 + random.below(9), 1 + random.below(input.length)]);
  const before = process.cpuUsage();
  const error = await parse(source).then(
    () => void accepted++,
    (thrown) => thrown,
  );
  const slow = process.cpuUsage(before).user > 1000 * SLOW_MS;
  if (!slow && (!error || error instanceof DataError || error instanceof UsageError)) continue;
  const report = slow ? `a slow parse of ${name}` : String(error.stack).split("\n").slice(0, 3).join("\n");
  if (findings.has(report)) continue;
  findings.add(report);
  mkdirSync("build/findings", { recursive: true });
  writeFileSync(`build/findings/${seed}-${runs}-${name}`, input);
  console.log(`build/findings/${seed}-${runs}-${name}: ${report}`);
}
console.log(`parsers: seed ${seed}, ${runs} inputs, ${accepted} accepted, ${findings.size} findings`);
process.exitCode = findings.size ? 1 : 0;
