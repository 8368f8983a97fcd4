// WebGPU for TensorFlow.js, through Dawn.
import { DataError, option, phrase } from "../../core/errors.ts";
import type { Tf } from "../../core/tensorflow/tensors.ts";

/** The package `webgpu`. */
export interface Dawn {
  create(options: string[]): GPU;
  /** The classes and constants that a browser has. */
  readonly globals: object;
}

/** Drivers that work on the CPU, or do no work. Not every system marks them as fallbacks. */
const SOFTWARE = /swiftshader|llvmpipe|lavapipe|\bwarp\b|basic.render|null.backend/i;

/** Puts the best adapter where TensorFlow.js looks for one, and describes it. Without any, it gives nothing. */
export async function offerAdapter(dawn: Dawn): Promise<{ name: string; software: boolean } | undefined> {
  const instance = dawn.create([]);
  const adapter = await instance.requestAdapter({ powerPreference: "high-performance" });
  if (!adapter) return undefined;
  Object.assign(globalThis, dawn.globals);
  globalThis.navigator ??= {} as Navigator;
  // Dawn shuts down once nothing refers to the instance.
  Object.defineProperty(navigator, "gpu", { value: { instance, requestAdapter: async () => adapter } });
  const { vendor, architecture, device, description, isFallbackAdapter } = adapter.info;
  const software = isFallbackAdapter || SOFTWARE.test(`${architecture} ${device} ${description}`);
  return { name: `${vendor} ${device}`, software };
}

/**
 * WebGPU skips work that fails, as for want of memory, and TensorFlow.js then reads zeros or stale numbers. After this,
 * the next read throws instead, as do all later ones.
 */
export function guardReads(tf: Tf): void {
  const backend = tf.backend() as ReturnType<Tf["backend"]> & { device: GPUDevice };
  const { device } = backend;
  const read = backend.read.bind(backend);
  const kinds = ["validation", "internal", "out-of-memory"] as const;
  let failure: string | undefined;
  const fail = (cause: { message: string } | null): undefined => {
    failure ??= cause?.message;
  };
  device.lost.then(fail);
  for (const kind of kinds) device.pushErrorScope(kind);

  backend.read = async (id) => {
    // The read submits what is still queued, so the scopes close after it.
    const reading = read(id).catch(fail);
    const errors = kinds.map(() => device.popErrorScope().then(fail, fail));
    for (const kind of kinds) device.pushErrorScope(kind);
    await Promise.all(errors);
    const values = await reading;
    if (values && failure === undefined) return values;
    const way = phrase`free some of its memory, train in smaller batches, or use ${option("device", "cpu")}`;
    throw new DataError(phrase`the GPU failed (${`${failure}`.split("\n")[0]}); ${way}`);
  };
}
