// Decoding linked bytes, the Viterbi search that encodes with them, and their look-up tables.
// The twins, in plain/trellis.ts, say what they compute.
#include "product.h"
#include <math.h>

enum { VECTORS = CODEWORDS / LANES, DECODED_ROWS = 64 };
// A search takes this many rows through each block together, so that working out the block's links is worth it.
enum { SEARCHED_ROWS = 192 };

static int rises_to(Ints ends, size_t width) {
  for (size_t m = 0; m < ends.length; m++)
    if (ends.data[m] < (m ? ends.data[m - 1] : 0) || (size_t)ends.data[m] > width) return 0;
  return 1;
}

static size_t block_start(Ints ends, size_t m) { return m ? (size_t)ends.data[m - 1] : 0; }

static void decode_task(const void *context, size_t task) {
  const trellisDecode_args args = *(const trellisDecode_args *)context;
  size_t width = args.width;
  for (size_t row = task * DECODED_ROWS; row < min_size((task + 1) * DECODED_ROWS, args.rows); row++) {
    float *out = args.vectors.data + row * width;
    const uint8_t *code = args.codes.data + row * args.bytes, *linked = code + args.layers;
    size_t start = 0;
    for (size_t m = 0; m < args.ends.length; start = (size_t)args.ends.data[m++]) {
      const float *head = args.heads.data + linked[m] * width, *tail = args.tails.data + (m ? linked[m - 1] : 0) * width;
      // What spills past the block's end is overwritten by the next block.
      for (size_t j = start; j < (size_t)args.ends.data[m]; j += LANES)
        vstore_first(out + j, vload_first(head + j, width - j) + vload_first(tail + j, width - j), width - j);
    }
    memset(out + start, 0, (width - start) * sizeof(float));
    for (size_t j = 0; args.layers && j < width; j += LANES) {
      vf sum = vload_first(out + j, width - j);
      for (size_t m = 0; m < args.layers; m++)
        sum += vload_first(args.codebooks.data + (m * CODEWORDS + code[m]) * width + j, width - j);
      vstore_first(out + j, sum, width - j);
    }
  }
}

KERNEL(trellisDecode) {
  size_t width = args->width;
  REQUIRE(args->layers + args->ends.length <= args->bytes && rises_to(args->ends, width));
  REQUIRE(holds(args->vectors, args->rows, width) && holds(args->codes, args->rows, args->bytes));
  REQUIRE(holds(args->heads, CODEWORDS, width) && holds(args->tails, CODEWORDS, width));
  REQUIRE(holds(args->codebooks, args->layers * CODEWORDS, width));
  if (width) parallel(ceil_div(args->rows, DECODED_ROWS), decode_task, args);
  return NULL;
}

// One block's codewords, axis by axis, and the squared length of every sum of a tail and a head.
typedef struct {
  size_t width;
  float *heads, *tails; // (width, 256)
  float *links;         // (256 tails, 256 heads)
} Block;

// The paths that survive a block: each one's last byte, and its place among the survivors of the block before.
typedef struct {
  uint8_t byte, parent;
} Survivor;

// out (256) = start + factor * <x, each codeword>
INLINE void add_products(float *out, const float *start, float factor, const float *x, size_t step,
                         const float *codewords, size_t width) {
  enum { HELD = 8 };
  for (size_t first = 0; first < CODEWORDS; first += HELD * LANES) {
    vf sums[HELD];
    for (size_t v = 0; v < HELD; v++) sums[v] = start ? vload(start + first + v * LANES) : vsplat(0);
    for (size_t j = 0; j < width; j++)
      for (size_t v = 0; v < HELD; v++)
        sums[v] += factor * x[j * step] * vload(codewords + j * CODEWORDS + first + v * LANES);
    for (size_t v = 0; v < HELD; v++) vstore(out + first + v * LANES, sums[v]);
  }
}

static void load_block(Block *block, const trellisEncode_args *args, size_t m) {
  size_t start = block_start(args->ends, m), width = block->width = (size_t)args->ends.data[m] - start;
  transpose_f32(block->heads, CODEWORDS, args->heads.data + start, args->width, CODEWORDS, width);
  transpose_f32(block->tails, CODEWORDS, args->tails.data + start, args->width, CODEWORDS, width);
  float head_squares[CODEWORDS] = {0}, tail_squares[CODEWORDS] = {0}, both[CODEWORDS];
  for (size_t j = 0; j < width; j++)
    for (size_t k = 0, at = j * CODEWORDS; k < CODEWORDS; k++, at++) {
      head_squares[k] += block->heads[at] * block->heads[at];
      tail_squares[k] += block->tails[at] * block->tails[at];
    }
  for (size_t tail = 0; tail < (m ? CODEWORDS : 1); tail++) {
    for (size_t k = 0; k < CODEWORDS; k++) both[k] = head_squares[k] + tail_squares[tail];
    add_products(block->links + tail * CODEWORDS, both, 2, block->tails + tail, CODEWORDS, block->heads, width);
  }
}

// For each next byte, the cost of the cheapest path that it can extend, and which path that is.
static void extend(float *costs, int32_t *parents, const Block *block, const float *x, const Survivor *paths,
                   const float *path_costs, size_t count) {
  enum { HELD = LANES == 16 ? 8 : 4 };
  float by_tail[CODEWORDS], through[MAX_BEAM];
  add_products(by_tail, NULL, -2, x, 1, block->tails, block->width);
  for (size_t p = 0; p < count; p++) through[p] = path_costs[p] + by_tail[paths[p].byte];
  for (size_t first = 0; first < CODEWORDS; first += HELD * LANES) {
    vf least[HELD];
    vi parent[HELD];
    for (size_t v = 0; v < HELD; v++) least[v] = vsplat(INFINITY), parent[v] = (vi){0};
    for (size_t p = 0; p < count; p++) {
      const float *links = block->links + paths[p].byte * CODEWORDS + first;
#pragma GCC unroll 8
      for (size_t v = 0; v < HELD; v++) {
        vf cost = through[p] + vload(links + v * LANES);
        parent[v] = vwhere_less(cost, least[v], (vi){0} + (int32_t)p, parent[v]);
        least[v] = vmin(cost, least[v]);
      }
    }
    for (size_t v = 0; v < HELD; v++) {
      vstore(costs + first + v * LANES, least[v]);
      vstore((float *)parents + first + v * LANES, (vf)parent[v]);
    }
  }
  add_products(costs, costs, -2, x, 1, block->heads, block->width);
}

INLINE size_t mark_up_to(uint64_t *marks, const float *costs, float limit) {
  size_t count = 0;
  for (size_t word = 0; word < CODEWORDS / 64; word++) {
    uint64_t mark = 0;
    for (size_t j = 0; j < 64; j += LANES) mark |= (uint64_t)vmask_le(vload(costs + word * 64 + j), vsplat(limit)) << j;
    count += (size_t)__builtin_popcountll(marks[word] = mark);
  }
  return count;
}

// Keeps the `beam` cheapest bytes, in their own order, with their costs above the least. Returns how many it kept.
static size_t prune(Survivor *paths, float *path_costs, const float *costs, const int32_t *parents, size_t beam) {
  vf lows = vload(costs), highs = lows;
  for (size_t v = 1; v < VECTORS; v++) {
    lows = vmin(lows, vload(costs + v * LANES));
    highs = vmax(highs, vload(costs + v * LANES));
  }
  // Bisect for a limit with exactly `beam` costs under it. Only ties can prevent that, and the lower bytes win them.
  float least = -vlargest(-lows), low = nextafterf(least, -INFINITY), high = vlargest(highs);
  uint64_t sure[CODEWORDS / 64], tied[CODEWORDS / 64];
  for (float middle = low + (high - low) / 8; low < high; middle = low + (high - low) / 2) {
    if (!(middle > low && middle < high) && (middle = nextafterf(low, high)) == high) break;
    size_t count = mark_up_to(sure, costs, middle);
    if (count <= beam) low = middle;
    if (count >= beam) high = middle;
    if (!isfinite(high - low) || isnan(middle)) break;
  }
  size_t spare = beam - min_size(beam, mark_up_to(sure, costs, low)), kept = 0;
  mark_up_to(tied, costs, high);
  for (size_t word = 0; word < CODEWORDS / 64; word++)
    for (uint64_t bits = tied[word]; bits && kept < beam; bits &= bits - 1) {
      size_t byte = word * 64 + (size_t)__builtin_ctzll(bits);
      if (!(sure[word] >> byte % 64 & 1)) {
        if (spare == 0) continue;
        spare--;
      }
      paths[kept] = (Survivor){(uint8_t)byte, (uint8_t)parents[byte]};
      path_costs[kept++] = costs[byte] - least;
    }
  if (kept == 0) paths[0] = (Survivor){0}, path_costs[kept++] = 0; // the costs overflowed
  return kept;
}

typedef struct {
  const trellisEncode_args *args;
  size_t task_rows, widest;
} Search;

static void encode_task(const void *context, size_t task) {
  const Search *search = context;
  const trellisEncode_args *args = search->args;
  size_t first = task * search->task_rows, rows = min_size(search->task_rows, args->rows - first);
  size_t blocks = args->ends.length, beam = args->beam, counts[SEARCHED_ROWS];
  size_t floats = CODEWORDS * (CODEWORDS + 2 * search->widest) + rows * beam;
  Block block = {.links = scratch(PRIVATE, floats * sizeof(float) + (blocks + 1) * rows * beam * sizeof(Survivor))};
  block.heads = block.links + CODEWORDS * CODEWORDS;
  block.tails = block.heads + CODEWORDS * search->widest;
  float *path_costs = block.tails + CODEWORDS * search->widest; // (rows, beam)
  Survivor *paths = (Survivor *)(block.links + floats);         // (1 + blocks, rows, beam), from the empty path
  for (size_t row = 0; row < rows; row++) paths[row * beam] = (Survivor){0}, path_costs[row * beam] = 0, counts[row] = 1;

  for (size_t m = 0; m < blocks; m++) {
    load_block(&block, args, m);
    const float *x = args->vectors.data + first * args->width + block_start(args->ends, m);
    for (size_t row = 0; row < rows; row++, x += args->width) {
      float costs[CODEWORDS], *own_costs = path_costs + row * beam;
      int32_t parents[CODEWORDS];
      __builtin_prefetch(x + args->width);
      extend(costs, parents, &block, x, paths + (m * rows + row) * beam, own_costs, counts[row]);
      counts[row] = prune(paths + ((m + 1) * rows + row) * beam, own_costs, costs, parents, m + 1 < blocks ? beam : 1);
    }
  }
  for (size_t row = 0; row < rows; row++)
    for (size_t m = blocks, place = 0; m > 0; m--) {
      Survivor step = paths[(m * rows + row) * beam + place];
      args->codes.data[(first + row) * args->bytes + args->layers + m - 1] = step.byte;
      place = step.parent;
    }
}

KERNEL(trellisEncode) {
  size_t width = args->width, blocks = args->ends.length;
  REQUIRE(args->layers + blocks <= args->bytes && args->bytes <= MAX_BYTES && rises_to(args->ends, width));
  REQUIRE(args->beam >= 1 && args->beam <= MAX_BEAM);
  REQUIRE(holds(args->vectors, args->rows, width) && holds(args->codes, args->rows, args->bytes));
  REQUIRE(holds(args->heads, CODEWORDS, width) && holds(args->tails, CODEWORDS, width));
  if (args->rows == 0) return NULL;
  Search search = {args, ceil_div(args->rows, round_up(ceil_div(args->rows, SEARCHED_ROWS), thread_count())), 0};
  for (size_t m = 0; m < blocks; m++)
    search.widest = max_size(search.widest, (size_t)args->ends.data[m] - block_start(args->ends, m));
  parallel(ceil_div(args->rows, search.task_rows), encode_task, &search);
  return NULL;
}

static void tables_task(const void *context, size_t task) {
  const windowTables_args *args = context;
  size_t first = task * BLOCK, rows = min_size(BLOCK, args->rows - first), bytes = args->windows.length / 2;
  float *left = scratch(PRIVATE, left_size(args->width, 0) * sizeof(float));
  const float *codewords = args->codewords.data;
  for (size_t m = 0; m < bytes; m++) {
    size_t start = (size_t)args->windows.data[2 * m], width = (size_t)args->windows.data[2 * m + 1] - start;
    pack_left_f32(left, (Factor){args->queries.data + first * args->width + start, args->width, 0}, rows, width, 0);
    multiply_f32(args->tables.data + (first * bytes + m) * CODEWORDS, bytes * CODEWORDS, left, codewords,
                 args->norms.data + m * CODEWORDS, rows, CODEWORDS, width);
    codewords += CODEWORDS * width;
  }
}

KERNEL(windowTables) {
  size_t bytes = args->windows.length / 2, columns = 0;
  for (const int32_t *window = args->windows.data; window < args->windows.data + 2 * bytes; window += 2) {
    REQUIRE(0 <= window[0] && window[0] <= window[1] && (size_t)window[1] <= args->width);
    columns += (size_t)(window[1] - window[0]);
  }
  REQUIRE(holds(args->tables, args->rows, bytes * CODEWORDS) && holds(args->queries, args->rows, args->width));
  REQUIRE(holds(args->codewords, columns, CODEWORDS) && holds(args->norms, bytes, CODEWORDS));
  if (bytes) parallel(ceil_div(args->rows, BLOCK), tables_task, args);
  return NULL;
}
