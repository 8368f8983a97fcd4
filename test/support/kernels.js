import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { createRandom, normals } from "../../dist/lib/core/random.js";
import { availableKernels } from "../../dist/lib/lib/io/kernels.js";
import { recording } from "../fuzz/recording.js";
import { remoteKernels } from "./kernel-client.js";

const THREADS = 3;
// Set by `make test-neon` and by `make fuzz-addon`.
const { UNQ_NEON_SERVER, UNQ_RECORD_CALLS } = process.env;

const { plain, ...local } = availableKernels(THREADS);
const native = UNQ_NEON_SERVER
  ? Object.fromEntries(Object.entries(remoteKernels(UNQ_NEON_SERVER, THREADS)).filter(([isa]) => isa !== "generic"))
  : UNQ_RECORD_CALLS
    ? { recorded: recording(Object.values(local)[0], UNQ_RECORD_CALLS) }
    : local;

export { native, plain };
export const kernels = Object.values(native)[0];

/** Checks a property, with a fixed seed, once for each instruction set that runs here. */
export function onEveryIsa(title, arbitrary, law, numRuns = 40) {
  assert.ok(kernels, "the addon is not built");
  for (const [isa, candidate] of Object.entries(native)) {
    test(`${title} (${isa})`, () =>
      fc.assert(
        fc.property(arbitrary, (value) => void law(candidate, value)),
        { seed: 1, numRuns },
      ));
  }
}

export function assertClose(actual, expected, tolerance) {
  assert.equal(actual.length, expected.length);
  const at = expected.findIndex((value, i) => !(actual[i] === value || Math.abs(actual[i] - value) <= tolerance));
  assert.equal(at, -1, `element ${at} is ${actual[at]}, not ${expected[at]} within ${tolerance}`);
}

/**
 * `build(shape, floats, random)` gives a kernel's arguments. Its result and all its arrays must come out as its twin's,
 * and any array that is one element short must be refused, unless it is `ofAnyLength`.
 */
export function agreesWithTwin(name, shapes, tolerance, build, numRuns = 12, ofAnyLength = []) {
  const call = (candidate, shape) => {
    const random = createRandom(shape.seed);
    const args = build(shape, (count, deviation = 1) => normals(count, deviation, random), random);
    return { args, result: candidate[name](args) ?? 0 };
  };
  const law = (candidate, shape) => {
    const [actual, expected] = [call(candidate, shape), call(plain, shape)];
    assertClose([actual.result], [expected.result], 1e-3 * expected.result);
    for (const [key, array] of Object.entries(expected.args).filter(([, value]) => ArrayBuffer.isView(value))) {
      assertClose(actual.args[key], array, tolerance);
      const short = { ...actual.args, [key]: array.slice(1) };
      if (array.length > 1 && !ofAnyLength.includes(key))
        assert.throws(() => candidate[name](short), RangeError, `${key} is not checked`);
    }
  };
  onEveryIsa(`${name} agrees with its twin and checks its lengths`, shapes, law, numRuns);
}
