// Bundles each cmds/NAME.ts into dist/bin/NAME: loading a few files starts much faster than loading hundreds.
import { chmodSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import { commandNames, describeCommands } from "./command-tables.js";
import { completions } from "./completions.js";

const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));
// Node takes longer to import a CommonJS package than these take to read a small file.
const BUNDLED = ["papaparse", "split2", "yauzl"];
const installed = Object.keys(dependencies).filter((name) => !BUNDLED.includes(name));

// On Windows, npm reads this line to write each command's .cmd file, so it must name Node and no shell.
const LAUNCHER = "#!/usr/bin/env node\n";

for (const folder of ["dist/bin", "dist/chunks"]) rmSync(folder, { recursive: true, force: true });
await build({
  entryPoints: commandNames.map((name) => `cmds/${name}.ts`),
  outdir: "dist",
  entryNames: "bin/[name]",
  chunkNames: "chunks/[name]-[hash]",
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node20",
  external: [...installed, "@tensorflow/*", "#lzf-plugin"],
  // Bundled CommonJS packages ask for Node's built-in modules through `require`.
  banner: {
    js: 'const require = process.getBuiltinModule("module").createRequire(import.meta.url);',
  },
  logLevel: "warning",
});
for (const name of commandNames) {
  writeFileSync(`dist/bin/${name}`, LAUNCHER + readFileSync(`dist/bin/${name}.js`, "utf8"));
  chmodSync(`dist/bin/${name}`, 0o755);
  rmSync(`dist/bin/${name}.js`);
}

// h5wasm-plugins asks for an older h5wasm than ours, so users cannot install it. Its LZF filter works with both.
const lzf = readFileSync("node_modules/h5wasm-plugins/plugins/libH5Zlzf.so", "base64");
const credit =
  "// The LZF filter of h5py (BSD licence, Andrew Collette; LZF by Marc Lehmann), as built by h5wasm-plugins.";
writeFileSync("dist/chunks/lzf-plugin.js", `${credit}\nexport default "${lzf}";\n`);

mkdirSync("dist/completions", { recursive: true });
const commands = await describeCommands();
for (const [file, script] of Object.entries(completions)) writeFileSync(`dist/completions/${file}`, script(commands));
