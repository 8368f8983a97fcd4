import assert from "node:assert/strict";
import { crc32 } from "node:zlib";
import fc from "fast-check";
import { foldingChecksum } from "../../dist/lib/core/formats/checksum.js";
import { createRandom } from "../../dist/lib/core/random.js";
import { onEveryIsa, plain } from "../support/kernels.js";

const messages = fc.record({
  seed: fc.nat(),
  check: fc.integer({ min: 0, max: 2 ** 32 - 1 }),
  length: fc.oneof(fc.integer({ min: 19_000, max: 30_000 }), fc.constantFrom(1, 1 << 17, 1 << 18)),
});

function isZlibs(kernels, { seed, check, length }) {
  const random = createRandom(seed);
  const data = new Uint8Array(length + 1).map(() => random.below(256)).subarray(1);
  for (const own of [kernels, plain]) assert.equal(foldingChecksum(own)(check, data), crc32(data, check));
}
onEveryIsa("a folded message has the checksum that zlib gives the whole", messages, isZlibs, 12);
