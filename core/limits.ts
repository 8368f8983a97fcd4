/** Codewords in each codebook: one byte's worth. */
export const CODEWORDS = 256;
export const MAX_BYTES = 64;
/** The widest vector that a model takes. */
export const MAX_MODEL_DIM = 4096;
/** The widest row that a reader takes; ground truth, with one column a neighbour, is wider than vectors. */
export const MAX_ROW_DIM = 1 << 20;
/** The most neighbours or candidates for one query, once cut down to the base's size. */
export const MAX_K = 1 << 20;
