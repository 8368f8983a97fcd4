// Which device --device gpu takes, with stand-ins for the packages. webgpu.js has the cases that need Dawn.
import assert from "node:assert/strict";
import { test } from "node:test";
import { cudaPackage, standIn, unlessInstalled } from "../support/devices.js";
import { clustered } from "../support/paper.js";
import { toVecs, workspace } from "../support/shell.js";

const shell = workspace({ "learn.fvecs": toVecs(clustered(700, 6)) });
const CUDA = "@tensorflow/tfjs-node-gpu";
shell.ok("unq-fit learn.fvecs --recipe paper --bytes 2 --hidden 16 --codeword-dim 4 --epochs 1 -o paper.unq");
shell.ok("unq-fit learn.fvecs --recipe pq --bytes 2 -o pq.unq");

const withPackages = (folder, line) => `UNQ_TF_BACKEND= NODE_PATH=${folder} ${line} --device gpu -o out`;
const ENCODE = "unq-encode paper.unq learn.fvecs";

function dawnWith(folder, adapter) {
  const source = `exports.create = () => ({ requestAdapter: async () => (${JSON.stringify(adapter)}) });`;
  standIn(shell, folder, "webgpu", source);
  standIn(shell, folder, "@tensorflow/tfjs-backend-webgpu", "");
}

test("without the packages, one line says how to install either back end", unlessInstalled, () => {
  const both = /npm install @tensorflow\/tfjs-node-gpu`.*npm install \S+core \S+backend-webgpu webgpu`.*--device cpu/;
  shell.fails(withPackages("none", ENCODE), 2, both);
});

test("with the packages and no GPU, every use is an error, which --quiet does not hide", unlessInstalled, () => {
  standIn(shell, "idle", CUDA, cudaPackage(false));
  dawnWith("idle", null);
  for (const line of [ENCODE, "unq-encode pq.unq learn.fvecs", "unq-fit learn.fvecs --bytes 2"]) {
    shell.fails(withPackages("idle", `${line} --quiet`), 2, /node-gpu finds no GPU, and webgpu finds no GPU;/);
  }
  assert.ok(!shell.list().includes("out"));
});

test("a software adapter is no GPU, whether or not it says that it is a fallback", unlessInstalled, () => {
  for (const info of [{ device: "new", isFallbackAdapter: true }, { device: "microsoft-basic-render-driver" }]) {
    dawnWith("software", { info: { vendor: "some", ...info } });
    shell.fails(withPackages("software", ENCODE), 2, new RegExp(`only the software adapter some ${info.device};`));
  }
});

test("a package that does not load is named with its cause", unlessInstalled, () => {
  standIn(shell, "broken", CUDA, 'throw new Error("libcudart is missing\\nand more");');
  shell.fails(withPackages("broken", ENCODE), 2, /node-gpu does not load \(libcudart is missing\), and webgpu needs/);
});

test("CUDA comes first where it has a GPU", unlessInstalled, () => {
  standIn(shell, "cuda", CUDA, cudaPackage(true));
  dawnWith("cuda", { info: { vendor: "some", device: "card" } });
  assert.equal(shell.notes(withPackages("cuda", ENCODE)), "unq-encode: the GPU is the first that CUDA finds\n");
});

test("a back end for tests says that it is on the CPU, even under --quiet", () => {
  assert.match(shell.notes(`UNQ_TF_BACKEND=cpu ${ENCODE} --device gpu --quiet`), /the CPU stands in for a GPU/);
});
