import assert from "node:assert/strict";
import { test } from "node:test";
import { crc32 } from "node:zlib";
import fc from "fast-check";
import { readCodes, writeCodes } from "../../dist/lib/core/formats/codes-stream.js";
import { createFrameWriter } from "../../dist/lib/core/formats/frames.js";
import { readResults, writeResults } from "../../dist/lib/core/formats/results-stream.js";
import { readTriplets, writeTriplets } from "../../dist/lib/core/formats/triplets-stream.js";
import { sliceRows } from "../../dist/lib/core/matrix.js";
import { sliceResults } from "../../dist/lib/core/types/results.js";
import { BYTES, bytesOf, collect, DIM, spans, trainedModel } from "../support/pipeline.js";
import { randomMatrix } from "../support/shell.js";

const model = trainedModel();
const counting = (Type, rows, dim, bound) => ({ data: new Type(rows * dim).map((_, i) => (7 * i) % bound), rows, dim });

const results = (queries) => ({
  origin: { metric: "l2", model: model.hash, wanted: 3, ranges: [[2n ** 60n, 2n ** 61n]] },
  queries,
  k: 3,
  ids: new BigInt64Array(3 * queries).map((_, i) => 2n ** 60n + BigInt(i)),
  distances: new Float64Array(3 * queries).map((_, i) => i / 4 - 1),
});

/** For each kind: a batch of some items, a slice of it, a writer, a reader, and the arrays that must survive. */
const KINDS = {
  triplets: {
    make: (rows) => ({
      metric: "ip",
      vectors: randomMatrix(rows, 3),
      positives: counting(Int32Array, rows, 2, rows),
      negatives: counting(Int32Array, rows, 5, rows),
    }),
    slice: ({ metric, ...parts }, start, end) => ({
      metric,
      ...Object.fromEntries(Object.entries(parts).map(([name, part]) => [name, sliceRows(part, start, end)])),
    }),
    write: writeTriplets,
    read: readTriplets,
    arrays: ({ vectors, positives, negatives }) => [vectors.data, positives.data, negatives.data],
  },
  codes: {
    make: (rows) => ({ codes: counting(Uint8Array, rows ** 3, BYTES, 251) }),
    slice: ({ codes }, start, end) => ({ codes: sliceRows(codes, start ** 3, end ** 3) }),
    write: (runs) =>
      writeCodes(
        runs.map(({ codes }) => codes),
        model,
        { firstId: 2n ** 60n, carryModel: false },
      ),
    read: readCodes,
    arrays: ({ codes }) => [codes.data],
  },
  candidates: {
    make: (rows) => ({
      ...results(rows),
      decoder: model,
      vectors: randomMatrix(rows, DIM),
      codes: counting(Uint8Array, 3 * rows, BYTES, 251),
    }),
    slice: sliceResults,
    write: writeResults,
    read: readResults,
    arrays: ({ ids, distances, vectors, codes }) => [ids, distances, vectors.data, codes.data],
  },
  neighbours: {
    make: (rows) => ({ ...results(rows), fingerprints: counting(Uint32Array, rows, 1, 99).data }),
    slice: sliceResults,
    write: writeResults,
    read: readResults,
    arrays: ({ ids, distances, fingerprints }) => [ids, distances, fingerprints],
  },
};

const cuts = fc.array(fc.nat(), { maxLength: 6 });

for (const [kind, { make, slice, write, read, arrays }] of Object.entries(KINDS)) {
  const contents = (batches) => arrays(batches[0]).map((_, i) => batches.flatMap((batch) => [...arrays(batch)[i]]));

  test(`${kind} round-trip, whatever the batches and the chunks`, () =>
    fc.assert(
      fc.asyncProperty(fc.nat(35), cuts, cuts, async (rows, batchCuts, chunkCuts) => {
        const whole = make(rows);
        const bytes = await bytesOf(write([whole]));
        assert.deepEqual(await bytesOf(write(spans(rows, batchCuts).map((span) => slice(whole, ...span)))), bytes);
        const chunks = spans(bytes.length, chunkCuts).map((span) => bytes.subarray(...span));
        assert.deepEqual(contents(await collect(read(chunks))), contents([whole]));
      }),
      { seed: 1, numRuns: 25 },
    ));

  test(`${kind} may arrive a byte at a time`, async () => {
    const chunks = Array.from(await bytesOf(write([make(3)])), (byte) => Uint8Array.of(byte));
    assert.deepEqual(contents(await collect(read(chunks))), contents([make(3)]));
  });

  test(`any truncation or flipped byte of ${kind} is caught`, async () => {
    const bytes = await bytesOf(write([make(3)]));
    // Every byte but those deep within a model.
    for (let at = 0; at < bytes.length; at += at < 600 || at > bytes.length - 600 ? 1 : 97) {
      await assert.rejects(collect(read([bytes.subarray(0, at)])), { name: "DataError" });
      const flipped = Uint8Array.from(bytes);
      flipped[at] ^= 1 << (at % 8);
      await assert.rejects(collect(read([flipped])), { name: "DataError" });
    }
  });
}

const header = { kind: "codes", model: model.hash, bytes: BYTES, firstId: "5" };
const code = (...bytes) => ["CODE", bytes];
function stream(head, frames, count) {
  const writer = createFrameWriter();
  const start = writer.begin(head);
  return [
    start,
    ...frames.flatMap(([type, bytes]) => [...writer.frames(type, 1, Uint8Array.from(bytes))]),
    writer.end(count),
  ];
}
const refused = (chunks, message) => assert.rejects(collect(readCodes(chunks)), { name: "DataError", message });

test("frames and header fields that are optional are skipped, and others refused", async () => {
  const [run] = await collect(readCodes(stream({ ...header, later: 1 }, [["note", []], code(1, 2)], 1)));
  assert.deepEqual([run.firstId, ...run.codes.data], [5n, 1, 2]);
  await refused(stream(header, [["LIST", [1]]], 0), /"LIST" frame.*upgrade/);
  await refused(stream({ kind: "lists" }, [], 0), /"lists".*upgrade/);
});

test("lost, repeated and swapped frames are caught", async () => {
  const [start, a, b, end] = stream(header, [code(1, 2), code(3, 4)], 2);
  for (const frames of [[a], [b], [a, a, b], [b, a]]) await refused([start, ...frames, end], /checksum/);
});

test("streams that are intact but malformed are refused", async () => {
  await refused(stream(header, [code(1, 2)], 2), /holds 1 items but its end counts 2/);
  await refused(stream(header, [code(1, 2, 3)], 1), /within a code/);
  await refused(stream({ ...header, bytes: 1025 }, [], 0), /bytes is 1025/);
  await refused(stream({ ...header, firstId: `${2n ** 63n - 1n}` }, [code(1, 2, 3, 4)], 2), /ids pass the limit/);
  await refused([...stream(header, [], 0), Buffer.from("trailing rubbish")], /follows the end/);
  const beyond = { ...KINDS.triplets.make(2), positives: counting(Int32Array, 2, 2, 9) };
  await assert.rejects(collect(readTriplets(writeTriplets([beyond]))), /names row 7 of 2/);
});

test("a frame past the limit is refused before its bytes come", async () => {
  const [start] = stream(header, [], 0);
  const prefix = Buffer.from("CODE\xff\xff\xff\xff\0\0\0\0", "latin1");
  prefix.writeUInt32LE(crc32(prefix.subarray(0, 8), start.readUInt32LE(start.length - 4)), 8);
  await refused([start, prefix], /4294967295 bytes.*limit/);
});

test("a newer version is named", () =>
  refused([Buffer.concat(stream(header, [], 0)).fill(9, 8, 9)], /version 9 is newer/));

test("joined triplets keep pointing at their own vectors", async () => {
  const part = KINDS.triplets.make(4);
  const bytes = await bytesOf(writeTriplets([part]));
  const [, second] = await collect(readTriplets([bytes, bytes]));
  assert.deepEqual(
    second.positives.data,
    part.positives.data.map((row) => row + 4),
  );
});
