// The limits that more than one place must know. The C kernels see these same names.

/** Codewords in each codebook: one byte's worth. */
export const CODEWORDS = 256;
/** A nibble picks one of this many codewords, each of which covers this many axes. */
export const NIBBLE_WORDS = 16;
export const NIBBLE_SPAN = 16;
/** A nibble code's cell takes 12 bits. */
export const MAX_CELLS = 1 << 12;
/** The shortest head, and the shortest tail. */
export const LEAST_HEAD = 4;
export const LEAST_TAIL = 8;
/** A segment's tails, end to end, are cut into pages of this many bytes, which its file frames to fill 4 KiB. */
export const TAIL_PAGE = 4076;
/** The longest code. */
export const MAX_BYTES = 1024;
/** The widest vector that a model takes. */
export const MAX_MODEL_DIM = 4096;
/** The widest vector of an exact search, whose sums of bytes stay within 32 bits up to here. */
export const MAX_EXACT_DIM = 1 << 16;
/** The widest row that a reader takes; ground truth, with one column a neighbour, is wider than vectors. */
export const MAX_ROW_DIM = 1 << 20;
/** The most neighbours or candidates for one query, once cut down to the base's size. */
export const MAX_K = 1 << 20;
/** The codes that a scan takes together, one to each byte of a cache line. */
export const COLUMN_ROWS = 64;
/** The most rows in one sublist of a list. */
export const SUBLIST_ROWS = 1 << 16;
/** A scan reads whole cache lines, and so up to this many bytes past a sublist. */
export const SUBLIST_SLACK = 64;
/** The widest ordinal, which is the place of a code's id among those of its segment. */
export const MAX_ORDINAL_BITS = 48;
/** An index's lists, and all their centroids' values together. */
export const MAX_LISTS = 1 << 20;
export const MAX_CENTROID_FLOATS = 1 << 26;
/** The widest beam of an encoder. */
export const MAX_BEAM = 64;
/** After a chain's last byte only its network is left to change the order, so the beam's margin is this much narrower. */
export const LAST_MARGIN_DIVISOR = 4;
/** The greatest `refine` of any model. */
export const MAX_REFINE = 1024;
/** The most bytes in one chain. */
export const MAX_CHAIN_DEPTH = 64;
/** The widest hidden layer in a chain. */
export const MAX_CHAIN_HIDDEN = 4096;
export const MAX_THREADS = 256;
export const MAX_SEED = 2 ** 32 - 1;
/** The JSON header of a stream or of a model. */
export const MAX_HEADER_BYTES = 1 << 24;
/** Table entries past this size could overflow a float32 sum. */
export const MAX_TABLE_ENTRY = Math.fround(1e36);
/** A larger learn set is sampled. */
export const MAX_SAMPLE_FLOATS = 2 ** 28;
