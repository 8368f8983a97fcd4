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
  size_t flags = p->flags;
  pack_right(p->right + right_size(first, p->k, flags), factor_from(p->b, first), min_size(BLOCK, p->n - first), p->k,
             flags);
}

static void pack_block(float *left, const Product *p, size_t first) {
  pack_left(left, factor_from(p->a, first), min_size(BLOCK, p->m - first), p->k, 0, p->flags);
}

static void pack_left_task(const void *context, size_t index) {
  const Product *p = context;
  pack_block(p->left + index * left_size(p->k, p->flags), p, index * BLOCK);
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
  size_t blocks = ceil_div(p->m, BLOCK), block = index % blocks, first = block * BLOCK;
  size_t rows = min_size(BLOCK, p->m - first), start = index / blocks * p->band, end = min_size(start + p->band, p->n);
  float *sums = scratch(PRIVATE, (BLOCK * CHUNK + left_size(p->k, flags)) * sizeof(float));
  float *left = p->left ? p->left + block * left_size(p->k, flags) : sums + BLOCK * CHUNK;
  if (!p->left) pack_block(left, p, first);
  for (size_t j = start; j < end; j += CHUNK) {
    size_t count = min_size(CHUNK, end - j);
    multiply(sums, CHUNK, left, p->right + right_size(j, p->k, flags), NULL, rows, count, p->k, flags);
    for (size_t i = 0; i < rows; i++)
      finish_row(p->out + (first + i) * p->n + j, sums + i * CHUNK, p->bias ? p->bias + j : NULL, count, p->flags);
  }
}

static const char *run(const gemm_args *args, int packed) {
  size_t m = args->m, n = args->n, k = args->k, flags = args->flags;
  REQUIRE(holds(args->out, m, n) && holds(args->a, m, k) && (args->bias.length == 0 || args->bias.length >= n));
  REQUIRE(packed ? args->b.length >= right_size(n, k, flags) : holds(args->b, n, k));
  if (m == 0 || n == 0) return NULL;
  size_t band = min_size(MAX_BAND, round_up(BAND_FLOATS * PANEL / (right_size(PANEL, k, flags) + 1) + 1, BLOCK));
  size_t blocks = ceil_div(m, BLOCK), bands = ceil_div(n, band);
  size_t left_floats = bands > 1 ? blocks * left_size(k, flags) : 0;
  float *shared = scratch(SHARED, (left_floats + (packed ? 0 : right_size(n, k, flags))) * sizeof(float));
  Product p = {
      .out = args->out.data,
      .left = bands > 1 ? shared : NULL,
      .right = packed ? args->b.data : shared + left_floats,
      .bias = given(args->bias),
      .a = {args->a.data, flags & TRANSPOSE_A ? m : k, !!(flags & TRANSPOSE_A)},
      .b = {args->b.data, flags & TRANSPOSE_B ? k : n, !(flags & TRANSPOSE_B)},
      .m = m, .n = n, .k = k, .flags = flags, .band = band,
  };
  if (!packed) parallel(ceil_div(n, BLOCK), pack_right_task, &p);
  if (p.left) parallel(blocks, pack_left_task, &p);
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
  Product p = {.right = args->packed.data, .b = b, .n = n, .k = k, .flags = flags};
  if (k > 0) parallel(ceil_div(n, BLOCK), pack_right_task, &p);
  return NULL;
}

KERNEL(floatsToAlignment) {
  *result = (double)(-(uintptr_t)args->array.data % 64 / sizeof(float));
  return NULL;
}
