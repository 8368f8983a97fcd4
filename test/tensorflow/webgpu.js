// What only Dawn on a software adapter can show. `make test-webgpu` runs it.
import assert from "node:assert/strict";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { decodeModel, encodeModel } from "../../dist/lib/core/formats/model-file.js";
import { sliceRows } from "../../dist/lib/core/matrix.js";
import { tfPaperEncoder } from "../../dist/lib/core/tensorflow/paper-encoder.js";
import { trainPaper } from "../../dist/lib/core/train/paper/train.js";
import { cudaPackage, resolve, standIn, unlessInstalled } from "../support/devices.js";
import { kernels } from "../support/kernels.js";
import { clustered, finish, SMALL, smallSession } from "../support/paper.js";
import { toVecs, workspace } from "../support/shell.js";
import { tf } from "../support/tensorflow.js";

const shell = workspace({ "learn.fvecs": toVecs(clustered(700, 6)) });
const FIT = "unq-fit learn.fvecs --recipe paper --bytes 2 --hidden 16 --codeword-dim 4 --epochs 1";
const ENCODE = "unq-encode paper.unq learn.fvecs --device gpu";
shell.ok(`${FIT} -o paper.unq`);

/** Settings under which the software adapter passes for a card. `spoil` is code that may change the `device`. */
function asCard(folder, spoil = "", options = []) {
  const source = `
    import * as dawn from ${JSON.stringify(pathToFileURL(resolve("webgpu")))};
    export const { globals } = dawn;
    export function create() {
      const instance = dawn.create(${JSON.stringify(options)});
      async function requestAdapter() {
        const adapter = await instance.requestAdapter();
        async function requestDevice(wishes) {
          const device = await adapter.requestDevice(wishes);
          ${spoil};
          return device;
        }
        const info = { vendor: "some", architecture: "", device: "card" };
        return { features: adapter.features, limits: adapter.limits, info, requestDevice };
      }
      return { requestAdapter };
    }`;
  standIn(shell, folder, "webgpu", source, "module");
  return `UNQ_TF_BACKEND= NODE_PATH=${folder}:$NODE_PATH`;
}

test("the software adapter is refused unless it is asked for", () => {
  for (const backend of ["", "webgpu"]) {
    shell.fails(`UNQ_TF_BACKEND=${backend} ${ENCODE}`, 2, /only the software adapter google swiftshader/);
  }
});

test("without a driver there is no GPU", () => {
  const { status, text, stderr } = shell.run(`UNQ_TF_BACKEND= VK_ICD_FILENAMES=none.json ${ENCODE}`);
  assert.deepEqual([status, text], [2, ""]);
  assert.match(stderr, /webgpu finds no GPU; .*--device cpu\n$/);
});

test("WebGPU serves where CUDA finds no GPU, and writes the CPU's bytes and no others", unlessInstalled, () => {
  standIn(shell, "card", "@tensorflow/tfjs-node-gpu", cudaPackage(false));
  const { stdout, stderr } = shell.run(`${asCard("card")} ${ENCODE}`);
  assert.equal(stderr, "unq-encode: the GPU is some card, through WebGPU\n");
  assert.deepEqual(stdout, shell.ok("UNQ_ISA=generic unq-encode paper.unq learn.fvecs"));
});

test("training writes nothing but a model to standard output", () => {
  const model = shell.ok(`UNQ_TF_BACKEND=software ${FIT} --batch 256 --device gpu`);
  assert.ok(model.equals(encodeModel(decodeModel(model))));
});

const FAULTS = {
  "a buffer that it cannot give": `
    const createBuffer = device.createBuffer.bind(device);
    device.createBuffer = (wish) => {
      const buffer = createBuffer(wish);
      if (wish.size > 1e6 && !wish.mappedAtCreation) buffer.destroy();
      return buffer;
    }`,
  "the loss of the device": `
    const createBindGroup = device.createBindGroup.bind(device);
    let calls = 0;
    device.createBindGroup = (wish) => (++calls === 5 && device.destroy(), createBindGroup(wish))`,
};

for (const [fault, spoil] of Object.entries(FAULTS)) {
  test(`${fault} is an error, and leaves no file`, unlessInstalled, () => {
    for (const line of [ENCODE, `${FIT} --device gpu`]) {
      shell.fails(`${asCard("faulty", spoil)} ${line} --quiet -o out`, 1, /the GPU failed \(.+\); /);
    }
    assert.ok(!shell.list().includes("out"));
  });
}

test("running out of memory is an error that names it", unlessInstalled, () => {
  // Dawn's null driver computes nothing, and has 512 MiB.
  const card = asCard("small", "", ["backend=null"]);
  const fit = "unq-fit learn.fvecs --recipe paper --bytes 16 --epochs 1 --device gpu --quiet";
  shell.fails(`${card} ${fit} -o out`, 1, /the GPU failed \(Out of memory\.?\); .*smaller batches/);
});

test("batches of ever new sizes take no more of the device's memory", async () => {
  const model = await finish(trainPaper(smallSession({ epochs: 1 }), SMALL));
  const encode = tfPaperEncoder(tf, kernels, model, 2);
  const vectors = clustered(128, 6);
  const held = [];
  for (let rows = 128; rows > 64; rows -= 5) {
    await encode(sliceRows(vectors, 0, rows));
    held.push(tf.memory().numBytesAllocatedInGPU);
  }
  assert.ok(held.at(-1) < 2 * held[0], `${held[0]} bytes, and then ${held.at(-1)}`);
});
