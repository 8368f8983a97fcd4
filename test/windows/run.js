// run.js FILE...: runs test files with Windows's Node under Wine, for `make test-windows`. Their shell lines come back
// here to Linux's bash, in which `node`, and so each of our commands, is Windows's again.
import { spawn, spawnSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { connect, createServer } from "node:net";
import { constants, tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { UNIX_ONLY } from "./unix-only.js";

const inRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const onWindows = (path) => `Z:${path.replaceAll("/", "\\")}`;
const onLinux = (text) => text.replace(/Z:(\\[^\s'"]*)/g, (_, path) => path.replaceAll("\\", "/"));

// Wine's folder links to the root, so it stays out of the checkout, where tools would follow the link.
const temp = mkdtempSync(join(tmpdir(), "unq-wine-"));
const token = randomUUID();

async function runBash(control) {
  const [line] = await once(
    createInterface(control.on("error", () => {})).on("error", () => {}),
    "line",
  );
  const request = JSON.parse(line);
  if (request.token !== token) return control.destroy();
  const stdio = [];
  while (stdio.length < 3) {
    // It must not be read here.
    stdio.push(connect(request.port, "127.0.0.1").pause());
    await once(stdio.at(-1), "connect");
  }
  const bash = spawn("bash", request.args.map(onLinux), { cwd: onLinux(request.cwd), env, stdio, detached: true });
  for (const socket of stdio) socket.destroy();
  const stop = () => process.kill(-bash.pid, "SIGKILL");
  control.on("close", stop);
  const [status, signal] = await once(bash, "exit");
  control.off("close", stop).end(String(status ?? 128 + constants.signals[signal]));
}

const server = createServer(runBash).unref();
await once(server.listen(0, "127.0.0.1"), "listening");
const env = {
  ...process.env,
  PATH: [inRoot("test/windows"), inRoot("dist/bin"), process.env.PATH].join(":"),
  NODE_EXTRA_CA_CERTS: undefined,
  SHLVL: "1",
  LC_ALL: "C.UTF-8",
  WINEPREFIX: join(temp, "wine"),
  WINEDEBUG: "-all,err+virtual",
  UNQ_BASH: `${server.address().port} ${token}`,
  UNQ_WINDOWS_NODE: onWindows(process.env.UNQ_WINDOWS_NODE),
  UNQ_WINDOWS_TEMP: temp,
};
const quietly = (program, ...args) => spawnSync(program, args, { env, stdio: "ignore" });
process.on("SIGINT", () => process.exit(130));
process.on("exit", () => {
  quietly("wineserver", "-k");
  quietly("wineserver", "-w");
  rmSync(temp, { recursive: true });
});
quietly("wine", "winecfg", "-v", "win10");
quietly("wine", "reg", "add", "HKCU\\Environment", "/f", "/v", "TEMP", "/d", onWindows(temp));
// Wine's services start once, and hold none of the tests' pipes.
quietly("wineserver", "-k");
quietly("wineserver", "-w");
quietly("wineserver", "-p");
quietly("wine", "cmd", "/c", "exit");

const escaped = (title) => title.replace(/[^\w ]/g, "\\$&");
// Node runs every test if the pattern matches their root.
const pattern = `^(?!<root>|${UNIX_ONLY.map(escaped).join("|")})`;
const failed = [];
for (const file of process.argv.slice(2)) {
  console.log(`\n${file}`);
  const args = ["--test-reporter=spec", "--test-force-exit", `--test-name-pattern=${pattern}`, file];
  const [status] = await once(spawn("node", args, { env, stdio: ["ignore", "inherit", "inherit"] }), "exit");
  if (status !== 0) failed.push(file);
}
console.log(failed.length ? `\nfailed: ${failed.join(" ")}` : "\nall passed");
process.exit(failed.length && 1);
