import { sh } from "../harness.js";
import { percent, table, verdict, whole } from "../markdown.js";

const TRAINING_ROWS = 50_000;
const PAPER_EPOCHS = 2;
const TRAINING_SECONDS = 20;

export function measure({ sift, threads, shrink, run, scratch }) {
  run(sh`cc -O2 -march=native -ffp-contract=fast -pthread bench/peak.c -o ${scratch("peak")}`);
  const limits = JSON.parse(run(sh`${scratch("peak")} ${threads}`).stdout);
  const clocked = (work, line) => {
    const { stderr } = run(`node --import ./bench/kernel-clock.js dist/bin/${line} --quiet --threads ${threads}`);
    const span = JSON.parse(stderr.trim().split("\n").at(-1));
    if (span.productSeconds === 0) throw new Error(`no product was timed in ${work}`);
    return { work, ...span };
  };
  const learned = Math.max(2000, Math.ceil(TRAINING_ROWS * shrink));
  const fit = (recipe, flag, length) =>
    sh`unq-fit ${sift.learn} --limit ${learned} --recipe ${recipe} ${flag} ${length} -o ${scratch(`${recipe}.unq`)}`;
  const encode = (model) => sh`unq-encode ${model} ${sift.base} --refine 0 -o ${scratch("codes")}`;
  const rows = [
    clocked("training steps, the paper's recipe", fit("paper", "--epochs", PAPER_EPOCHS)),
    clocked("training steps, the default recipe", fit("fast", "--time", Math.max(5, TRAINING_SECONDS * shrink))),
    clocked("`unq-encode --refine 0`, the paper's recipe", encode(scratch("paper.unq"))),
    clocked("`unq-encode --refine 0`, the default recipe", encode(sift.file("fast-8.unq"))),
  ];
  return { limits, rows };
}

export function report({ limits, rows }) {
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
  return `## Matrix products

The machine's limit, on values that never leave the registers (\`bench/peak.c\`), is ${whole(limits.f32 / 1e9)} GFLOP/s in
float32${bf16}. Each product is held to the limit of its own precision.

${table(["work", "time in products", "target", "GFLOP/s in them", "of the limit", "target"], cells)}

Encoding is the whole process on the whole base. Training is on ${whole(TRAINING_ROWS)} vectors, for ${PAPER_EPOCHS} epochs of the paper's
recipe and ${TRAINING_SECONDS} s of the default one, from the first optimiser step to the last.
A product's time includes packing its factors. The default recipe fuses products with the choice of codewords, and
the whole of such a kernel counts as time in products.`;
}
