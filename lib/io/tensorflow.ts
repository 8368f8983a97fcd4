// Loads TensorFlow.js for a GPU. Nothing here runs, and no package is needed, until that is asked for.
import { Console } from "node:console";
import module from "node:module";
import { pathToFileURL } from "node:url";
import util from "node:util";
import { option, phrase, UsageError } from "../../core/errors.ts";
import type { Tf } from "../../core/tensorflow/tensors.ts";

const CORE = "@tensorflow/tfjs-core";

/** For each value of UNQ_TF_BACKEND: its packages, the first of which has the API, and its name in TensorFlow.js. */
const BACKENDS: Readonly<Record<string, { packages: readonly string[]; name: string }>> = {
  gpu: { packages: ["@tensorflow/tfjs-node-gpu"], name: "tensorflow" },
  node: { packages: ["@tensorflow/tfjs-node"], name: "tensorflow" },
  wasm: { packages: [CORE, "@tensorflow/tfjs-backend-wasm"], name: "wasm" },
  cpu: { packages: [CORE, "@tensorflow/tfjs-backend-cpu"], name: "cpu" },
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

export async function loadTensorflow(backend = process.env.UNQ_TF_BACKEND || "gpu"): Promise<Tf> {
  if (!Object.hasOwn(BACKENDS, backend)) {
    throw new UsageError(`UNQ_TF_BACKEND=${backend} is unknown; unset it, or use ${Object.keys(BACKENDS).join(", ")}`);
  }
  const { packages, name } = BACKENDS[backend];
  // Standard output is for data. TensorFlow.js logs through the console, and libtensorflow to standard error.
  globalThis.console = new Console(process.stderr);
  process.env.TF_CPP_MIN_LOG_LEVEL ??= "1";
  restoreOldUtil();
  let tf: Tf;
  try {
    [tf] = packages.map((each) => load(each));
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const cause = code === "MODULE_NOT_FOUND" ? "is not installed" : `does not load (${message.split("\n")[0]})`;
    throw new UsageError(
      phrase`${option("device", "gpu")} needs ${packages[packages.length - 1]}, which ${cause}; run \`npm install ${packages.join(" ")}\` beside unq`,
    );
  }
  if (!tf.getGradient("Add")) await registerGradients();
  // Without this, the cpu back end prints a banner that recommends tfjs-node.
  tf.env().set("PROD", true);
  if (!(await tf.setBackend(name)))
    throw new UsageError(phrase`TensorFlow.js could not start ${backend}; use ${option("device", "cpu")}`);
  return tf;
}
