// The indexes that are compared on each set, and the settings that each may take.
import { ladder } from "./sweep.js";

const PROBES = ladder(4, 1024);
const CANDIDATES = ladder(10, 320, 1.35);

const ours = (argument) => ({ name: "unq, nibbles, rescored", argument, breadths: PROBES, depths: CANDIDATES });

/** The depth is k_factor. */
const refined = (argument) => ({
  name: "Faiss refined fast scan",
  peer: "faiss",
  argument,
  breadths: PROBES,
  depths: CANDIDATES.map((count) => count / 10),
});

const scann = (leaves) => ({ ...ours(leaves), name: "ScaNN", peer: "scann" });

const symphony = (degree) => ({
  name: "SymphonyQG",
  peer: "symphony",
  argument: degree,
  breadths: ladder(10, 640, 1.3),
});

const rabitq = (lists, bits) => ({ name: "RaBitQ lists", peer: "rabitq", argument: [lists, bits], breadths: PROBES });

/** scripts/make/bench.mk builds the files that these name. Each of Faiss's sizes is its fastest at one recall or more. */
export const SETS = {
  sentences: {
    name: "Sentences384",
    entries: [
      ours("fast-48"),
      ...["PCAR192,IVF1024,PQ96x4fs", "PCAR256,IVF1024,PQ128x4fs"].map(refined),
      symphony(32),
      rabitq(1024, 7),
      scann(1024),
    ],
  },
  images: {
    name: "Images1280",
    entries: [
      ours("fast-64"),
      ...["PCAR256,IVF1024,PQ128x4fs", "PCAR384,IVF1024,PQ192x4fs"].map(refined),
      symphony(32),
      rabitq(1024, 7),
    ],
  },
  sift: {
    name: "PhotoSIFT1M",
    entries: [ours("nibbles-32"), ...["IVF1024,PQ64x4fs", "IVF2048,PQ64x4fs"].map(refined), scann(2048)],
  },
};
