// Whole matrix products. Their twins, in plain/gemm.ts, say what they compute.
#include "product.h"

// A task takes one block of rows and one band of columns, whose packed floats should stay in the L2 cache.
enum { BAND_FLOATS = 1 << 17, MAX_BAND = 512, CHUNK = 128 };
// The longer a line of 8-bit integers, the coarser its rounding, so the summed side is packed in slices.
enum { INT8_DEPTH = 256 };

typedef struct {
  float *out;
  float *left;  // (blocks, slices) packed blocks, or NULL where each task packs its own
  float *right; // (slices) packed factors
  const float *bias;
  Factor a, b;
  size_t m, n, k, flags, band, depth, slices;
} Product;

static size_t depth_of(const Product *p, size_t slice) { return min_size(p->depth, p->k - slice * p->depth); }

// `count` lines of a factor within one slice. Lines that lie across are gathered in `tile`, since packing reads them
// several times, and a wide stride crowds them into a few sets of the cache.
static Factor slice_of(const Product *p, Factor whole, size_t count, size_t slice, float *tile) {
  whole.data += slice * p->depth * (whole.across ? whole.stride : 1);
  if (!whole.across || count < BLOCK || p->depth > INT8_DEPTH) return whole;
  for (size_t step = 0, depth = depth_of(p, slice); step < depth; step++)
    for (size_t i = 0; i < BLOCK; i += LANES)
      vstore(tile + step * BLOCK + i, vload(whole.data + step * whole.stride + i));
  return (Factor){tile, BLOCK, 1};
}

static float *right_at(const Product *p, size_t slice, size_t column) {
  return p->right + slice * right_size(p->n, p->depth, p->flags) + right_size(column, depth_of(p, slice), p->flags);
}

static void pack_right_task(const void *context, size_t index) {
  const Product *p = context;
  size_t blocks = ceil_div(p->n, BLOCK);
  size_t slice = index / blocks;
  size_t first = index % blocks * BLOCK;
  size_t count = min_size(BLOCK, p->n - first);
  _Alignas(64) float tile[INT8_DEPTH * BLOCK];
  pack_right(right_at(p, slice, first), slice_of(p, factor_from(p->b, first), count, slice, tile), count,
             depth_of(p, slice), p->flags);
}

static void pack_block(float *left, const Product *p, size_t first, size_t slice) {
  size_t count = min_size(BLOCK, p->m - first);
  _Alignas(64) float tile[INT8_DEPTH * BLOCK];
  pack_left(left + slice * left_size(p->depth, p->flags), slice_of(p, factor_from(p->a, first), count, slice, tile),
            count, depth_of(p, slice), 0, p->flags);
}

static size_t block_size(const Product *p) { return p->slices * left_size(p->depth, p->flags); }

// In the order of the factor's memory.
static void pack_left_task(const void *context, size_t index) {
  const Product *p = context;
  size_t blocks = ceil_div(p->m, BLOCK);
  size_t block = p->a.across ? index % blocks : index / p->slices;
  size_t slice = p->a.across ? index / blocks : index % p->slices;
  pack_block(p->left + block * block_size(p), p, block * BLOCK, slice);
}

static void finish_row(float *out, const float *sums, const float *bias, size_t count, size_t flags) {
  for (size_t j = 0; j < count; j += LANES) {
    vf value = vload(sums + j);
    if (bias) value += vload_first(bias + j, count - j);
    if (flags & ACCUMULATE) value += vload_first(out + j, count - j);
    vstore_first(out + j, flags & RELU ? vrelu(value) : value, count - j);
  }
}

static void multiply_task(const void *context, size_t index) {
  const Product *p = context;
  size_t flags = p->flags;
  size_t blocks = ceil_div(p->m, BLOCK);
  size_t block = index % blocks;
  size_t first = block * BLOCK;
  size_t rows = min_size(BLOCK, p->m - first);
  size_t start = index / blocks * p->band;
  size_t end = min_size(start + p->band, p->n);
  float *sums = scratch(PRIVATE, (2 * BLOCK * CHUNK + block_size(p)) * sizeof(float));
  float *more = sums + BLOCK * CHUNK;
  float *left = p->left ? p->left + block * block_size(p) : more + BLOCK * CHUNK;
  for (size_t slice = 0; !p->left && slice < p->slices; slice++) pack_block(left, p, first, slice);
  for (size_t j = start; j < end; j += CHUNK) {
    size_t count = min_size(CHUNK, end - j);
    for (size_t slice = 0; slice < p->slices; slice++) {
      multiply(slice ? more : sums, CHUNK, left + slice * left_size(p->depth, flags), right_at(p, slice, j), NULL, rows,
               count, depth_of(p, slice), flags);
      for (size_t i = 0; slice && i < rows; i++)
        finish_row(sums + i * CHUNK, more + i * CHUNK, NULL, round_up(count, LANES), ACCUMULATE);
    }
    for (size_t i = 0; i < rows; i++)
      finish_row(p->out + (first + i) * p->n + j, sums + i * CHUNK, p->bias ? p->bias + j : NULL, count, p->flags);
  }
}

// A packed factor is one slice, because other kernels read it too.
static const char *run(const gemm_args *args, int packed) {
  size_t m = args->m, n = args->n, k = args->k, flags = args->flags;
  REQUIRE(holds(args->out, m, n) && holds(args->a, m, k) && (args->bias.length == 0 || args->bias.length >= n));
  REQUIRE(packed ? args->b.length >= right_size(n, k, flags) : holds(args->b, n, k));
  if (m == 0 || n == 0) return NULL;
  size_t slices = !packed && k > 0 ? IF_INT8(flags, ceil_div(k, INT8_DEPTH), 1) : 1;
  Product p = {
      .out = args->out.data,
      .bias = given(args->bias),
      .a = {args->a.data, flags & TRANSPOSE_A ? m : k, !!(flags & TRANSPOSE_A)},
      .b = {args->b.data, flags & TRANSPOSE_B ? k : n, !(flags & TRANSPOSE_B)},
      .m = m, .n = n, .k = k, .flags = flags, .depth = slices > 1 ? INT8_DEPTH : k, .slices = slices,
      .band = min_size(MAX_BAND, round_up(BAND_FLOATS * PANEL / (right_size(PANEL, k, flags) + 1) + 1, BLOCK)),
  };
  size_t blocks = ceil_div(m, BLOCK);
  size_t bands = ceil_div(n, p.band);
  size_t left_floats = bands > 1 ? blocks * block_size(&p) : 0;
  float *shared =
      scratch(SHARED, (left_floats + (packed ? 0 : slices * right_size(n, p.depth, flags))) * sizeof(float));
  p.left = bands > 1 ? shared : NULL;
  p.right = packed ? args->b.data : shared + left_floats;
  if (!packed) parallel(slices * ceil_div(n, BLOCK), pack_right_task, &p);
  if (p.left) parallel(slices * blocks, pack_left_task, &p);
  parallel(blocks * bands, multiply_task, &p);
  return NULL;
}

KERNEL(gemm) { return run(args, 0); }

KERNEL(dense) {
  return run(&(gemm_args){.out = args->out, .a = args->a, .b = args->b, .bias = args->bias,
                          .m = args->m, .n = args->n, .k = args->k, .flags = args->flags}, 1);
}

KERNEL(packedSize) {
  *result = (double)right_size(args->n, args->k, args->flags);
  return NULL;
}

KERNEL(pack) {
  size_t n = args->n, k = args->k, flags = args->flags;
  REQUIRE(args->packed.length >= right_size(n, k, flags) && holds(args->b, n, k));
  Factor b = {args->b.data, flags & TRANSPOSE_B ? k : n, !(flags & TRANSPOSE_B)};
  Product p = {.right = args->packed.data, .b = b, .n = n, .k = k, .flags = flags, .depth = k, .slices = 1};
  if (k > 0) parallel(ceil_div(n, BLOCK), pack_right_task, &p);
  return NULL;
}

KERNEL(floatsToAlignment) {
  *result = (double)(-(uintptr_t)args->array.data % 64 / sizeof(float));
  return NULL;
}
