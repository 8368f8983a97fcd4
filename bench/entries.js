// The indexes that are compared on each set, and the settings that each may take.
import { ladder } from "./sweep.js";

const PROBES = ladder(4, 1024);
const CANDIDATES = ladder(10, 320, 1.35);

const RECALLS = [0.85, 0.88, 0.9, 0.92, 0.935, 0.95, 0.96, 0.97, 0.98, 0.985, 0.99];

// An entry that is `rescored` needs the original vectors beside its index.
const byRecall = (argument) => ({ name: "unq, by recall", argument, breadths: RECALLS, rescored: true });
const fixed = (argument) => ({
  ...byRecall(argument),
  name: "unq, fixed settings",
  breadths: PROBES,
  depths: CANDIDATES,
});

/** With tails in place of the originals. */
const alone = (entry, bytes) => {
  const own = entry(`fast-${bytes}`);
  return { ...own, name: own.name.replace("unq", `unq, ${bytes} bytes alone`), rescored: false };
};

/** One of our settings as the library's options. It is a recall, or else probes and candidates. */
export const optionsOf = ([breadth, candidates]) =>
  breadth < 1 ? { recall: breadth } : { probes: breadth, candidates };

/** The depth is k_factor. */
const refined = (argument) => ({
  name: "Faiss refined fast scan",
  peer: "faiss",
  rescored: true,
  argument,
  breadths: PROBES,
  depths: CANDIDATES.map((count) => count / 10),
});

const scann = (leaves) => ({ ...fixed(leaves), name: "ScaNN", peer: "scann" });

const symphony = (degree) => ({
  name: "SymphonyQG",
  peer: "symphony",
  argument: degree,
  breadths: ladder(10, 640, 1.3),
});

/** The depth is high_accuracy. */
const rabitq = (bits) => ({
  name: "RaBitQ lists",
  peer: "rabitq",
  argument: [1024, bits],
  breadths: PROBES,
  depths: [0, 1],
});

/** scripts/make/bench.mk builds the files that these name. Each of Faiss's sizes is its fastest at one recall or more. */
export const SETS = {
  sentences: {
    name: "Sentences384",
    entries: [
      fixed("fast-48"),
      byRecall("fast-48"),
      alone(fixed, 96),
      alone(fixed, 192),
      alone(byRecall, 192),
      alone(fixed, 288),
      ...["PCAR192,IVF1024,PQ96x4fs", "PCAR256,IVF1024,PQ128x4fs"].map(refined),
      symphony(32),
      ...[2, 5, 7].map(rabitq),
      scann(1024),
    ],
  },
  images: {
    name: "Images1280",
    entries: [
      fixed("fast-64"),
      byRecall("fast-64"),
      alone(fixed, 504),
      alone(byRecall, 504),
      ...["PCAR256,IVF1024,PQ128x4fs", "PCAR384,IVF1024,PQ192x4fs"].map(refined),
      symphony(32),
      ...[3, 7].map(rabitq),
    ],
  },
  sift: {
    name: "PhotoSIFT1M",
    entries: [
      fixed("nibbles-32"),
      byRecall("nibbles-32"),
      ...["IVF1024,PQ64x4fs", "IVF2048,PQ64x4fs"].map(refined),
      scann(2048),
    ],
  },
};
