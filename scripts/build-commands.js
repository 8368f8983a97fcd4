// Bundles each cmds/NAME.ts into dist/bin/NAME: loading a few files starts much faster than loading hundreds.
import { chmodSync, mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import { commandNames, describeCommands } from "./command-tables.js";
import { completions } from "./completions.js";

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
  external: ["h5wasm", "hyparquet", "hyparquet-compressors", "@tensorflow/*"],
  // Bundled CommonJS packages ask for Node's built-in modules through `require`.
  banner: {
    js: '#!/usr/bin/env node\nconst require = process.getBuiltinModule("module").createRequire(import.meta.url);',
  },
  logLevel: "warning",
});
for (const name of commandNames) {
  renameSync(`dist/bin/${name}.js`, `dist/bin/${name}`);
  chmodSync(`dist/bin/${name}`, 0o755);
}

mkdirSync("dist/completions", { recursive: true });
const commands = await describeCommands();
for (const [file, script] of Object.entries(completions)) writeFileSync(`dist/completions/${file}`, script(commands));
