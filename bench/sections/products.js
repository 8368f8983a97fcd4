import { availableKernels } from "../../dist/lib/cmds/shell/kernels.js";
import { sh } from "../harness.js";
import { percent, table, verdict, whole } from "../markdown.js";

const TRAINING_ROWS = 50_000;
const EPOCHS = 2;
/** With AVX2 alone everything takes several times longer, so it gets this share of the work. */
const AVX2_SHARE = 0.15;

function measureOn({ sift, threads, run, scratch }, isa, march, share) {
  run(sh`cc -O2 -march=${march} -ffp-contract=fast -pthread bench/peak.c -o ${scratch("peak")}`);
  const limits = JSON.parse(run(sh`${scratch("peak")} ${threads}`).stdout);
  const clocked = (work, line) => {
    const command = `node --import ./bench/kernel-clock.js dist/bin/${line} --quiet --threads ${threads}`;
    const span = JSON.parse(run(command, { UNQ_ISA: isa }).stderr.trim().split("\n").at(-1));
    if (span.productSeconds === 0) throw new Error(`no product was timed in ${work}`);
    return { work, ...span };
  };
  const learned = Math.max(2000, Math.ceil(TRAINING_ROWS * share));
  const fit = (recipe) =>
    sh`unq-fit ${sift.learn} --limit ${learned} --recipe ${recipe} --epochs ${EPOCHS} -o ${scratch(`${recipe}.unq`)}`;
  const encoded = Math.ceil(sift.rows(sift.base) * share);
  const encode = (model) => sh`unq-encode ${model} ${sift.base} --limit ${encoded} --refine 0 -o ${scratch("codes")}`;
  const rows = [
    clocked("training steps, the paper's recipe", fit("paper")),
    clocked("training steps, the default recipe", fit("fast")),
    clocked("`unq-encode --refine 0`, the paper's recipe", encode(scratch("paper.unq"))),
    clocked("`unq-encode --refine 0`, the default recipe", encode(sift.file("fast-8.unq"))),
  ];
  return { isa, limits, learned, encoded, rows };
}

export function measure(bench) {
  const { isa, shrink } = bench;
  const alsoAvx2 = isa !== "avx2" && "avx2" in availableKernels();
  return [
    measureOn(bench, isa, "native", shrink),
    ...(alsoAvx2 ? [measureOn(bench, "avx2", "haswell", AVX2_SHARE * shrink)] : []),
  ];
}

function reportOn({ isa, limits, learned, encoded, rows }) {
  const cells = rows.map(({ work, seconds, productSeconds, f32, bf16 }) => {
    const share = productSeconds / seconds;
    const ofLimit = (f32 / limits.f32 + bf16 / (limits.bf16 || limits.f32)) / productSeconds;
    const rate = whole((f32 + bf16) / productSeconds / 1e9);
    return [
      work,
      percent(share),
      verdict(share > 0.5, "over 50%"),
      rate,
      percent(ofLimit),
      verdict(ofLimit >= 0.6, "60%"),
    ];
  });
  const bf16 = limits.bf16 ? ` and ${whole(limits.bf16 / 1e9)} in bfloat16` : "";
  return `With the \`${isa}\` kernels the limit is ${whole(limits.f32 / 1e9)} GFLOP/s in float32${bf16}. Training is on ${whole(learned)}
vectors, and encoding on ${whole(encoded)}.

${table(["work", "time in products", "target", "GFLOP/s in them", "of the limit", "target"], cells)}`;
}

export const report = (parts) => `## Matrix products

The machine's limit is measured on values that never leave the registers (\`bench/peak.c\`), and each product is held to the
limit of its own precision. Encoding is the whole process. Training is ${EPOCHS} epochs, from the first optimiser step to the last.
A product's time includes packing its factors. The default recipe fuses products with the choice of codewords, and
the whole of such a kernel counts as time in products.

${parts.map(reportOn).join("\n\n")}`;
