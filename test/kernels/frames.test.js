import assert from "node:assert/strict";
import fc from "fast-check";
import { createRandom } from "../../dist/lib/core/random.js";
import { onEveryIsa, plain } from "../support/kernels.js";

const messages = fc.record({
  seed: fc.nat(),
  check: fc.integer({ min: 0, max: 2 ** 32 - 1 }),
  length: fc.oneof(fc.nat(200), fc.nat(30_000), fc.constantFrom(0, 64, 128)),
});

onEveryIsa("a checksum goes on as zlib's does", messages, (kernels, { seed, check, length }) => {
  const random = createRandom(seed);
  const bytes = new Uint8Array(length + 1).map(() => random.below(256)).subarray(1);
  assert.equal(kernels.checksum({ bytes, check }), plain.checksum({ bytes, check }));
});

onEveryIsa(
  "each row's checksum is its twin's, and no row lies past the store",
  messages,
  (kernels, { seed, length }) => {
    const random = createRandom(seed);
    const [gap, size] = [random.below(5), 1 + (length % 300)];
    const store = new Uint8Array(5 * (gap + size)).map(() => random.below(256));
    const given = { store, rows: Int32Array.from({ length: 300 }, (_, at) => (4 + 3 * at) % 5), gap, size };
    const [sums, expected] = [0, 1].map(() => new Int32Array(300));
    kernels.rowChecksums({ ...given, sums });
    plain.rowChecksums({ ...given, sums: expected });
    assert.deepEqual(sums, expected);
    assert.throws(() => kernels.rowChecksums({ ...given, sums, store: store.subarray(1) }), RangeError);
  },
);

const runs = fc.record({
  seed: fc.nat(),
  count: fc.integer({ min: 1, max: 5 }),
  sizes: fc.array(fc.nat(150), { minLength: 1, maxLength: 4 }),
});

onEveryIsa("frames are packed as by the twin, and never past their room", runs, (kernels, { seed, count, sizes }) => {
  const random = createRandom(seed);
  const bytes = (length) => new Uint8Array(length).map(() => random.below(256));
  const [first, second, third, fourth] = sizes.map((size) => bytes(count * size));
  const given = { opening: bytes(8), check: seed, count, first, second, third, fourth };
  const [frames, expected] = [0, 1].map(() => new Uint8Array(count * sizes.reduce((sum, size) => sum + size, 16)));
  assert.equal(kernels.packFrames({ ...given, frames }), plain.packFrames({ ...given, frames: expected }));
  assert.deepEqual(frames, expected);
  assert.throws(() => kernels.packFrames({ ...given, frames: frames.subarray(1) }), RangeError);
});
