// Figures quoted from Morozov and Babenko, "Unsupervised Neural Quantization for Compressed-Domain Similarity
// Search" (ICCV 2019). Recalls are R@1, R@10 and R@100, in per cent.

/** By data set, bytes and row. */
export const RECALL = {
  BigANN1M: {
    8: {
      opq: [20.8, 64.3, 95.3],
      "catalyst-opq": [26.2, 73.0, 97.3],
      "catalyst-lattice": [28.9, 75.8, 97.9],
      lsq: [29.2, 77.7, 98.7],
      "lsq-rerank": [30.3, 78.9, 98.8],
      paper: [34.6, 82.8, 99.0],
    },
    16: {
      opq: [40.9, 89.8, 99.9],
      "catalyst-opq": [46.1, 92.0, 99.8],
      "catalyst-lattice": [49.1, 94.1, 100.0],
      lsq: [57.1, 97.5, 100.0],
      "lsq-rerank": [57.7, 97.6, 100.0],
      paper: [59.3, 98.0, 100.0],
    },
  },
  Deep1M: {
    8: {
      opq: [15.9, 51.3, 88.6],
      "catalyst-opq": [20.9, 61.5, 93.5],
      "catalyst-lattice": [24.6, 68.3, 96.1],
      lsq: [21.7, 64.0, 94.5],
      "lsq-rerank": [22.8, 65.7, 95.6],
      paper: [26.7, 72.6, 97.3],
    },
    16: {
      opq: [35.0, 82.5, 99.1],
      "catalyst-opq": [39.0, 86.5, 99.3],
      "catalyst-lattice": [44.8, 90.8, 99.8],
      lsq: [41.1, 88.6, 99.5],
      "lsq-rerank": [42.4, 89.5, 99.6],
      paper: [47.9, 93.0, 99.8],
    },
  },
  BigANN10M: {
    8: {
      "catalyst-lattice": [20.9, 63.9, 94.3],
      lsq: [21.7, 64.3, 95.0],
      "lsq-rerank": [21.8, 64.8, 95.0],
      paper: [25.8, 70.5, 96.3],
    },
    16: {
      "catalyst-lattice": [42.0, 90.0, 99.7],
      lsq: [50.5, 95.0, 99.9],
      "lsq-rerank": [50.7, 95.3, 99.9],
      paper: [52.1, 95.4, 99.9],
    },
  },
  Deep10M: {
    8: {
      "catalyst-lattice": [18.2, 53.5, 88.7],
      lsq: [14.8, 48.1, 84.8],
      "lsq-rerank": [15.1, 48.8, 85.9],
      paper: [18.8, 57.0, 90.9],
    },
    16: {
      "catalyst-lattice": [37.9, 84.6, 99.2],
      lsq: [34.3, 79.8, 98.2],
      "lsq-rerank": [34.5, 81.1, 98.4],
      paper: [40.1, 86.8, 99.3],
    },
  },
  BigANN1B: {
    8: {
      "catalyst-lattice": [10.4, 37.6, 76.6],
      lsq: [9.6, 35.9, 73.3],
      "lsq-rerank": [9.9, 36.1, 73.8],
      paper: [13.0, 44.5, 82.4],
    },
    16: {
      "catalyst-lattice": [31.1, 77.8, 98.3],
      lsq: [38.0, 85.6, 99.3],
      "lsq-rerank": [37.6, 86.0, 99.3],
      paper: [38.3, 86.8, 99.4],
    },
  },
  Deep1B: {
    8: {
      "catalyst-lattice": [16.8, 38.7, 68.2],
      lsq: [13.2, 32.3, 59.9],
      "lsq-rerank": [12.3, 31.6, 59.7],
      paper: [14.5, 37.8, 68.5],
    },
    16: {
      "catalyst-lattice": [35.3, 72.8, 95.6],
      lsq: [30.5, 65.0, 91.1],
      "lsq-rerank": [30.1, 65.8, 91.4],
      paper: [35.5, 74.2, 96.1],
    },
  },
};

/** The length of the run that their release logs. */
export const AUTHORS_SAMPLES = 3.3e9;

/** On BigANN1M at 8 bytes. */
export const ABLATION = {
  full: [34.6, 82.8, 99.0],
  exhaustive: [34.6, 82.8, 99.3],
  "no-rerank": [25.0, 68.5, 95.0],
  "no-triplet": [35.5, 83.4, 95.7],
  "triplet-only": [27.9, 72.6, 99.2],
  soft: [33.8, 80.4, 98.0],
  "no-gumbel": [30.2, 75.7, 78.1],
  "no-regulariser": [31.0, 80.4, 95.2],
};

export const TIMINGS = {
  size: { 8: "19.8 MB", 16: "30.1 MB" },
  encode: { 8: "1.5 s on a GTX 1080 Ti (Deep1M)" },
  scan: { 8: "3 s (Deep1B)" },
  rerank: { 8: "25.9 ms (Deep1B)" },
};
