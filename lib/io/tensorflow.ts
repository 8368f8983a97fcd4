// Loads TensorFlow.js for a GPU. Nothing here runs, and no package is needed, until that is asked for.
import { Console } from "node:console";
import module from "node:module";
import { pathToFileURL } from "node:url";
import util from "node:util";
import { option, phrase, UsageError } from "../../core/errors.ts";
import type { Tf } from "../../core/tensorflow/tensors.ts";
import { note, warn } from "./stderr.ts";
import { guardReads, offerAdapter } from "./webgpu.ts";

const CORE = "@tensorflow/tfjs-core";

interface Backend {
  /** The first has the API. */
  readonly packages: readonly string[];
  /** In TensorFlow.js. */
  readonly name: string;
  /** Whether it may run on the CPU. */
  readonly forTests?: boolean;
}

const WEBGPU: Backend = { packages: [CORE, "@tensorflow/tfjs-backend-webgpu", "webgpu"], name: "webgpu" };

/** By the value of UNQ_TF_BACKEND. Without one, those that are not for tests are tried in this order. */
const BACKENDS: Readonly<Record<string, Backend>> = {
  gpu: { packages: ["@tensorflow/tfjs-node-gpu"], name: "tensorflow" },
  webgpu: WEBGPU,
  software: { ...WEBGPU, forTests: true },
  node: { packages: ["@tensorflow/tfjs-node"], name: "tensorflow", forTests: true },
  wasm: { packages: [CORE, "@tensorflow/tfjs-backend-wasm"], name: "wasm", forTests: true },
  cpu: { packages: [CORE, "@tensorflow/tfjs-backend-cpu"], name: "cpu", forTests: true },
};

const load = module.createRequire(import.meta.url);

/** tfjs-node 4.22 calls functions of `util` that Node 23 removed. */
function restoreOldUtil(): void {
  const old = util as unknown as Record<string, unknown>;
  old.isNullOrUndefined ??= (value: unknown): boolean => value === null || value === undefined;
  old.isArray ??= Array.isArray;
}

/** tfjs-core's build for Node lacks the gradients. They ship as modules whose imports leave out the ".js". */
async function registerGradients(): Promise<void> {
  const hook = `export async function resolve(name, context, next) {
    if (!context.parentURL?.includes("/tfjs-core/dist/") || !name.startsWith(".")) return next(name, context);
    return { ...(await next(name + ".js", context)), format: "module" };
  }`;
  module.register(`data:text/javascript,${encodeURIComponent(hook)}`);
  const gradients = pathToFileURL(load.resolve(`${CORE}/dist/register_all_gradients.js`));
  await import(gradients.href);
}

/** Throws where the back end cannot serve. `device` names the GPU, if it runs on one. */
async function start({ packages, name, forTests }: Backend): Promise<{ tf: Tf; device?: string }> {
  const paths = packages.map((each) => load.resolve(each));
  let device = forTests ? undefined : "the first that CUDA finds";
  if (name === "webgpu") {
    // TensorFlow.js's package looks for WebGPU as it loads.
    const adapter = await offerAdapter(await import(pathToFileURL(paths.pop() as string).href));
    if (!adapter) throw new UsageError("finds no GPU");
    if (adapter.software && !forTests) throw new UsageError(`finds no GPU, only the software adapter ${adapter.name}`);
    device = adapter.software ? undefined : `${adapter.name}, through WebGPU`;
  }
  const [tf]: Tf[] = paths.map((path) => load(path));
  if (!tf.getGradient("Add")) await registerGradients();
  // Without this, the cpu back end prints a banner that recommends tfjs-node.
  tf.env().set("PROD", true);
  if (!(await tf.setBackend(name))) throw new UsageError("does not start");
  if (name === "webgpu") guardReads(tf);
  else if (!forTests && !Reflect.get(tf.backend(), "isUsingGpuDevice")) throw new UsageError("finds no GPU");
  return { tf, device };
}

function whyNot({ packages }: Backend, error: NodeJS.ErrnoException): string {
  const own = packages[packages.length - 1];
  if (error instanceof UsageError) return `${own} ${error.message}`;
  if (error.code === "MODULE_NOT_FOUND") return `${own} needs \`npm install ${packages.join(" ")}\` beside unq`;
  return `${own} does not load (${error.message.split("\n")[0]})`;
}

/** Starts the chosen back end, or else the first that finds a GPU. */
export async function loadTensorflow(chosen = process.env.UNQ_TF_BACKEND): Promise<Tf> {
  if (chosen && !Object.hasOwn(BACKENDS, chosen)) {
    throw new UsageError(`UNQ_TF_BACKEND=${chosen} is unknown; unset it, or use ${Object.keys(BACKENDS).join(", ")}`);
  }
  // Standard output is for data. TensorFlow.js logs through the console, and libtensorflow to standard error.
  globalThis.console = new Console(process.stderr);
  process.env.TF_CPP_MIN_LOG_LEVEL ??= "1";
  restoreOldUtil();
  const causes: string[] = [];
  for (const backend of chosen ? [BACKENDS[chosen]] : [BACKENDS.gpu, BACKENDS.webgpu]) {
    try {
      const { tf, device } = await start(backend);
      if (device) note(`the GPU is ${device}`);
      else warn(`under UNQ_TF_BACKEND=${chosen}, the CPU stands in for a GPU`);
      return tf;
    } catch (error) {
      causes.push(whyNot(backend, error as NodeJS.ErrnoException));
    }
  }
  const way = phrase`install what is missing, or use ${option("device", "cpu")}`;
  throw new UsageError(phrase`${option("device", "gpu")} has no GPU: ${causes.join(", and ")}; ${way}`);
}
