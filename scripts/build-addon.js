// Compiles the kernels once for each instruction set and links them into one Node-API addon.
// CC, CFLAGS and LDFLAGS are honoured. See docs/architecture.md.
import { execFile } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs, promisify } from "node:util";
import headers from "node-api-headers";
import { kernelHeader } from "./kernel-header.js";

const root = fileURLToPath(new URL("..", import.meta.url));
const { values: options } = parseArgs({
  options: {
    platform: { type: "string", default: process.platform },
    arch: { type: "string", default: process.arch },
    objects: { type: "string", default: join(root, "build/objects") },
    out: { type: "string", default: join(root, `dist/native/${process.platform}-${process.arch}.node`) },
    // Fails where the compiler lacks an instruction set, as a build for other people's machines should.
    all: { type: "boolean" },
    // A C file with a main(), to link an executable in place of the addon.
    main: { type: "string" },
  },
});

const words = (text = "") => text.split(/\s+/).filter(Boolean);
const AVX2 = "-mavx2 -mfma -mbmi2 -mpopcnt -mpclmul";
const AVX512_BW = `${AVX2} -mavx512f -mavx512bw -mavx512dq -mavx512vl`;
const AVX512_VNNI = `${AVX512_BW} -mavx512vbmi -mavx512vnni -mvpclmulqdq`;
const AVX512 = `${AVX512_VNNI} -mavx512bf16`;
const INSTRUCTION_SETS = {
  x64: {
    avx2: AVX2,
    "avx2-vnni": `${AVX2} -mavxvnni`,
    "avx512-bw": AVX512_BW,
    "avx512-vnni": AVX512_VNNI,
    avx512: AVX512,
    amx: `${AVX512} -mamx-tile -mamx-bf16 -mamx-int8`,
  },
  arm64: { neon: "", "neon-dot": "-march=armv8.2-a+dotprod" },
};
/**
 * How each system links an addon that is never unloaded, since the pool's threads outlive any worker that loaded it.
 * `lacks` matches the instruction sets that none of its machines has, or whose registers it does not hand out unasked.
 */
const SYSTEMS = {
  darwin: { shared: "-bundle -undefined dynamic_lookup", lacks: /-vnni|avx512|amx/ },
  win32: { shared: "-shared", lacks: /amx/, mapping: "windows.c" },
};
const { shared = "-shared -Wl,-z,nodelete", lacks, mapping = "mapping.c" } = SYSTEMS[options.platform] ?? {};
const COMMON = "-std=gnu11 -O3 -fPIC -pthread -fvisibility=hidden -fno-math-errno -fno-trapping-math -Wall -Wextra";

const source = join(root, "core/kernels/c");
const filesIn = (folder, ending) =>
  readdirSync(folder, { recursive: true })
    .filter((file) => file.endsWith(ending))
    .map((file) => join(folder, file));
const modified = (file) => (existsSync(file) ? statSync(file).mtimeMs : 0);

const declarations = join(options.objects, "declarations.h");
mkdirSync(options.objects, { recursive: true });
if (!modified(declarations) || readFileSync(declarations, "utf8") !== kernelHeader)
  writeFileSync(declarations, kernelHeader);
const headersModified = Math.max(
  ...[...filesIn(source, ".h"), declarations, fileURLToPath(import.meta.url)].map(modified),
);
const includes = [`-I${source}`, `-I${options.objects}`];

async function cc(...args) {
  const [compiler, ...fixed] = words(process.env.CC || "cc");
  const { stderr } = await promisify(execFile)(compiler, [...fixed, ...words(process.env.CFLAGS), ...args]);
  process.stderr.write(stderr);
}

/** An older compiler lacks the newest instruction sets; the addon then does without them. */
const compilerKnows = (flags) =>
  cc(...words(flags), ...includes, "-fsyntax-only", join(source, "kernel.h")).then(
    () => true,
    () => false,
  );

const unit = (file, tag, flags) => ({ file, flags, object: join(options.objects, `${basename(file, ".c")}.${tag}.o`) });
const hostFiles = ["registry.c", "pool.c", mapping, "crc-table.c"].map((name) => join(source, name));
const units = [...hostFiles, options.main ?? join(source, "addon.c")].map((file) =>
  unit(file, "host", [`-I${headers.include_dir}`]),
);
for (const [isa, flags] of Object.entries({ generic: "", ...INSTRUCTION_SETS[options.arch] })) {
  if (lacks?.test(isa)) continue;
  if (flags && !options.all && !(await compilerKnows(flags))) continue;
  const defines = [`-DISA="${isa}"`, `-DISA_${isa.split("-")[0].toUpperCase()}`];
  units.push(...filesIn(join(source, "ops"), ".c").map((file) => unit(file, isa, [...defines, ...words(flags)])));
}

async function compile(queue) {
  for (const { file, flags, object } of queue) {
    if (modified(object) > Math.max(modified(file), headersModified)) continue;
    await cc(...words(COMMON), ...includes, ...flags, "-c", file, "-o", object);
  }
}

try {
  mkdirSync(dirname(options.out), { recursive: true });
  const queue = units.values();
  await Promise.all(Array.from({ length: availableParallelism() }, () => compile(queue)));
  const link = words(`${options.main ? "" : shared} -pthread -lm ${process.env.LDFLAGS ?? ""}`);
  const part = `${options.out}.${process.pid}.part`;
  await cc(...units.map(({ object }) => object), ...link, "-o", part);
  renameSync(part, options.out);
} catch (error) {
  const noCompiler = error.code === "ENOENT" && error.syscall?.startsWith("spawn");
  console.error(
    noCompiler ? `${error.path} is not installed; install GCC or Clang, or set CC` : error.stderr || error.message,
  );
  process.exit(1);
}
