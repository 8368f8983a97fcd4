// Whole matrix products. Their twins, in plain/gemm.ts, say what they compute.
#include "product.h"

// A task takes one block of rows and one band of columns, whose packed floats should stay in the L2 cache.
enum { BAND_FLOATS = 1 << 17, MAX_BAND = 512, CHUNK = 128 };

typedef struct {
  float *out, *left, *right; // `left` is NULL where each task packs its own
  const float *bias;
  Factor a, b;
  size_t m, n, k, flags, band;
} Product;

static void pack_right_task(const void *context, size_t index) {
  const Product *p = context;
  size_t first = index * BLOCK;
  int rough = p->flags & ROUGH;
  pack_right(p->right + right_size(first, p->k, rough), factor_from(p->b, first), min_size(BLOCK, p->n - first), p->k,
             rough);
}

static void pack_block(float *left, const Product *p, size_t first) {
  pack_left(left, factor_from(p->a, first), min_size(BLOCK, p->m - first), p->k, 0, p->flags & ROUGH);
}

static void pack_left_task(const void *context, size_t index) {
  const Product *p = context;
  pack_block(p->left + index * left_size(p->k, p->flags & ROUGH), p, index * BLOCK);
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
  int rough = p->flags & ROUGH;
  size_t blocks = ceil_div(p->m, BLOCK), block = index % blocks, first = block * BLOCK;
  size_t rows = min_size(BLOCK, p->m - first), start = index / blocks * p->band, end = min_size(start + p->band, p->n);
  float *sums = scratch(PRIVATE, (BLOCK * CHUNK + left_size(p->k, rough)) * sizeof(float));
  float *left = p->left ? p->left + block * left_size(p->k, rough) : sums + BLOCK * CHUNK;
  if (!p->left) pack_block(left, p, first);
  for (size_t j = start; j < end; j += CHUNK) {
    size_t count = min_size(CHUNK, end - j);
    multiply(sums, CHUNK, left, p->right + right_size(j, p->k, rough), NULL, rows, count, p->k, rough);
    for (size_t i = 0; i < rows; i++)
      finish_row(p->out + (first + i) * p->n + j, sums + i * CHUNK, p->bias ? p->bias + j : NULL, count, p->flags);
  }
}

// The arguments of gemm and dense: out, a, b, bias, m, n, k, flags.
static const char *run(const Arg *arg, int packed) {
  size_t m = arg[4].n, n = arg[5].n, k = arg[6].n, flags = arg[7].n;
  int rough = flags & ROUGH;
  REQUIRE(holds(arg[0], m, n) && holds(arg[1], m, k) && (arg[3].n == 0 || arg[3].n >= n));
  REQUIRE(packed ? arg[2].n >= right_size(n, k, rough) : holds(arg[2], n, k));
  if (m == 0 || n == 0) return NULL;
  size_t band = min_size(MAX_BAND, round_up(BAND_FLOATS * PANEL / (right_size(PANEL, k, rough) + 1) + 1, BLOCK));
  size_t blocks = ceil_div(m, BLOCK), bands = ceil_div(n, band);
  size_t left_floats = bands > 1 ? blocks * left_size(k, rough) : 0;
  float *shared = scratch(SHARED, (left_floats + (packed ? 0 : right_size(n, k, rough))) * sizeof(float));
  Product p = {
      .out = arg[0].data,
      .left = bands > 1 ? shared : NULL,
      .right = packed ? arg[2].data : shared + left_floats,
      .bias = arg[3].n ? arg[3].data : NULL,
      .a = {arg[1].data, flags & TRANSPOSE_A ? m : k, !!(flags & TRANSPOSE_A)},
      .b = {arg[2].data, flags & TRANSPOSE_B ? k : n, !(flags & TRANSPOSE_B)},
      .m = m, .n = n, .k = k, .flags = flags, .band = band,
  };
  if (!packed) parallel(ceil_div(n, BLOCK), pack_right_task, &p);
  if (p.left) parallel(blocks, pack_left_task, &p);
  parallel(blocks * bands, multiply_task, &p);
  return NULL;
}

KERNEL(gemm, "ffffnnnn") { return run(arg, 0); }
KERNEL(dense, "ffffnnnn") { return run(arg, 1); }

KERNEL(packedSize, "nnn") {
  *result = (double)right_size(arg[0].n, arg[1].n, arg[2].n & ROUGH);
  return NULL;
}

KERNEL(pack, "ffnnn") {
  size_t n = arg[2].n, k = arg[3].n, flags = arg[4].n;
  REQUIRE(arg[0].n >= right_size(n, k, flags & ROUGH) && holds(arg[1], n, k));
  Factor b = {arg[1].data, flags & TRANSPOSE_B ? k : n, !(flags & TRANSPOSE_B)};
  Product p = {.right = arg[0].data, .b = b, .n = n, .k = k, .flags = flags};
  if (k > 0) parallel(ceil_div(n, BLOCK), pack_right_task, &p);
  return NULL;
}

KERNEL(floatsToAlignment, "f") {
  *result = (double)(-(uintptr_t)arg[0].data % 64 / sizeof(float));
  return NULL;
}
