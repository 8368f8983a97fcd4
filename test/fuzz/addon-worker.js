// addon-worker.js ADDON CALLS KERNEL SECONDS SEED NOTE: calls one kernel with mutated arguments, on every instruction
// set. It may accept or refuse them. Each call is first described in the file NOTE, in case it is the last.
import { openSync, writeSync } from "node:fs";
import { createRequire } from "node:module";
import { createRandom } from "../../dist/lib/core/random.js";
import { recordedCalls } from "./recording.js";

const [path, folder, name, seconds, seed, notePath] = process.argv.slice(2);
const addon = createRequire(import.meta.url)(path);
const calls = recordedCalls(folder, name);
const random = createRandom(Number(seed));
const pick = (choices) => choices[random.below(choices.length)];

const SIZES = [0, 1, 2, 3, 15, 17, 31, 33, 63, 64, 65, 255, 256, 257, 4097, 2 ** 16, 2 ** 24, 2 ** 30, 2 ** 31 - 1];
const VALUES = [...SIZES, -1, -(2 ** 31), 2 ** 32, 0.5, -0, 1e-45, 3e38, -3e38, 1e300, NaN, Infinity, -Infinity];
const MISFITS = [undefined, null, "1", 1n, {}, [1], new Uint16Array(8), new DataView(new ArrayBuffer(8))];

function resized(array, length) {
  const copy = new array.constructor(Math.max(0, length));
  for (let at = 0; array.length > 0 && at < length; at += array.length) copy.set(array.subarray(0, length - at), at);
  return copy;
}

function sprinkled(array, value) {
  for (let count = 1 + random.below(8); count > 0; count--) array[random.below(array.length)] = value();
  return array;
}

const NUMBER_MUTATIONS = [
  (n) => n + pick([-2, -1, 1, 2]),
  (n) => n * 2,
  (n) => n ^ (1 << random.below(8)),
  (n) => random.below(Math.min(n, 2 ** 31)),
  () => pick(SIZES),
  () => pick(VALUES),
];
const ARRAY_MUTATIONS = [
  (array) => resized(array, pick([0, array.length - 1, random.below(array.length)])),
  (array) => resized(array, 2 * array.length + random.below(300)),
  (array) => array.fill(pick(VALUES)),
  (array) => sprinkled(array, () => pick(VALUES)),
  (array) => sprinkled(array, () => pick(array) + pick([-1, 1])),
  (array) => {
    sprinkled(new Uint8Array(array.buffer), () => random.below(256));
    return array;
  },
  (array) => {
    structuredClone(array.buffer, { transfer: [array.buffer] });
    return array;
  },
];

/** Arrays of 64-bit integers take only bigints, so they are changed as pairs of words. */
function mutatedArray(array) {
  if (!(array instanceof BigInt64Array)) return pick(ARRAY_MUTATIONS)(array);
  const words = pick(ARRAY_MUTATIONS)(new Int32Array(array.buffer));
  return words.length ? new BigInt64Array(words.buffer, 0, words.length >> 1) : new BigInt64Array(0);
}

function mutated(call) {
  // Copies have allocations of their own, which the sanitizer guards at both ends.
  const args = call.map((arg) => (ArrayBuffer.isView(arg) ? resized(arg, arg.length) : arg));
  const places = new Set(Array.from({ length: random.below(5) }, () => random.below(args.length)));
  for (const i of places)
    args[i] = ArrayBuffer.isView(args[i]) ? mutatedArray(args[i]) : pick(NUMBER_MUTATIONS)(args[i] ?? 0);
  if (random.below(50) === 0) args[random.below(args.length)] = pick(MISFITS);
  return random.below(100) === 0 ? args.slice(0, random.below(args.length)) : args;
}

const describe = (arg) => (ArrayBuffer.isView(arg) ? `${arg.constructor.name}(${arg.length})` : String(arg));
const note = openSync(notePath, "w");

/** Whether the call was accepted. */
function attempt(title, kernel, args) {
  writeSync(note, `${title}(${args.map(describe).join(", ")})`.padEnd(1000), 0);
  try {
    kernel(...args);
    return true;
  } catch (error) {
    if (!(error instanceof RangeError || error instanceof TypeError)) throw error;
    return false;
  }
}

const tally = { accepted: 0, refused: 0 };
for (const end = performance.now() + 1000 * seconds; performance.now() < end; ) {
  attempt("setThreads", addon.setThreads, [pick([...VALUES, ...MISFITS])]);
  addon.setThreads(pick([1, 1, 1, 3]));
  const isa = pick(Object.keys(addon.isas));
  const accepted = attempt(`${isa} ${name}`, addon.isas[isa][name], mutated(pick(calls)));
  tally[accepted ? "accepted" : "refused"]++;
}
console.log(JSON.stringify(tally));
