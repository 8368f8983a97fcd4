// What each command declares, read from its source, for the completions and the reference.
import { mkdirSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { build } from "esbuild";

const root = fileURLToPath(new URL("..", import.meta.url));

export const commandNames = readdirSync(join(root, "cmds"))
  .filter((file) => file.endsWith(".ts"))
  .map((file) => file.slice(0, -".ts".length))
  .sort();

/** Stands in for cmds/cli/command.ts: importing a command then records it instead of running it. */
const RECORDER = `
  import { kebab } from "../../lib/io/stderr.ts";
  import { allFlags, dashed } from "./flags.ts";
  import { readerFlags } from "./vectors.ts";
  export const commands = [];
  export const runCommand = (command) => commands.push({
    ...command,
    flags: Object.entries(allFlags(command.flags)).map(([key, flag]) => ({
      ...flag,
      names: [flag.alias, kebab(key)].filter(Boolean).map(dashed),
      group: key in allFlags({}) ? "common" : flag === readerFlags[key] ? "reading" : "own",
    })),
  });`;

/** Each `Command` in order of name, with its flags as a list. A flag also has `names`, as typed, and a `group`. */
export async function describeCommands() {
  const imports = commandNames.map((name) => `import "./${name}.ts";`).join("");
  const outfile = join(root, `build/command-tables-${process.pid}.mjs`);
  mkdirSync(join(root, "build"), { recursive: true });
  await build({
    stdin: { contents: `${imports} export { commands } from "./cli/command.ts";`, resolveDir: join(root, "cmds") },
    outfile,
    bundle: true,
    format: "esm",
    platform: "node",
    packages: "external",
    plugins: [
      {
        name: "recorder",
        setup: ({ onLoad }) => onLoad({ filter: /cli.command\.ts$/ }, () => ({ contents: RECORDER })),
      },
    ],
  });
  const { commands } = await import(pathToFileURL(outfile)).finally(() => rmSync(outfile));
  return commands;
}
