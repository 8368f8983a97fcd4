// Bundles each cmds/NAME.ts into dist/bin/NAME: loading a few files starts much faster than loading hundreds.
import { chmodSync, readdirSync, renameSync, rmSync } from "node:fs";
import { build } from "esbuild";

const commands = readdirSync("cmds")
  .filter((file) => file.endsWith(".ts"))
  .map((file) => file.slice(0, -".ts".length));

for (const folder of ["dist/bin", "dist/chunks"]) rmSync(folder, { recursive: true, force: true });
await build({
  entryPoints: commands.map((name) => `cmds/${name}.ts`),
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
for (const name of commands) {
  renameSync(`dist/bin/${name}.js`, `dist/bin/${name}`);
  chmodSync(`dist/bin/${name}`, 0o755);
}
