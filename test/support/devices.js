// Stand-ins for the optional packages behind --device gpu.
import { existsSync, mkdirSync } from "node:fs";
import { createRequire } from "node:module";

export const resolve = createRequire(import.meta.url).resolve;

/** Writes a package of one file into `folder`, for NODE_PATH. */
export function standIn(shell, folder, name, source, type = "commonjs") {
  mkdirSync(shell.path(`${folder}/${name}`), { recursive: true });
  shell.write(`${folder}/${name}/package.json`, JSON.stringify({ type, main: "index.js" }));
  shell.write(`${folder}/${name}/index.js`, source);
}

/** tfjs-node-gpu, on the cpu back end. Without a GPU the real one loads all the same, and only this property tells. */
export const cudaPackage = (isUsingGpuDevice) => `
  const tf = require(${JSON.stringify(resolve("@tensorflow/tfjs-core"))});
  const { MathBackendCPU } = require(${JSON.stringify(resolve("@tensorflow/tfjs-backend-cpu"))});
  tf.registerBackend("tensorflow", () => Object.assign(new MathBackendCPU(), { isUsingGpuDevice: ${isUsingGpuDevice} }));
  tf.copyRegisteredKernels("cpu", "tensorflow");
  module.exports = tf;`;

/** A package in the checkout comes before any on NODE_PATH, so no stand-in can take its place. */
export const unlessInstalled = {
  skip:
    ["@tensorflow/tfjs-node-gpu", "webgpu"].some((name) =>
      existsSync(new URL(`../../node_modules/${name}`, import.meta.url)),
    ) && "a GPU's package is installed",
};
