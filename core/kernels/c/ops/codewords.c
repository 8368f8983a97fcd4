// The decoder of an additive quantiser. The twin is in plain/codewords.ts.
#include "row-blocks.h"

typedef struct {
  float *sums;
  const float *codebooks;
  const uint8_t *codes;
  size_t rows, bytes, width;
} Sum;

static void sum_block(const void *context, size_t block) {
  const Sum s = *(const Sum *)context;
  EACH_ROW(block, s.rows) for (size_t j = 0; j < s.width; j += LANES) {
    vf sum = {0};
    for (size_t m = 0; m < s.bytes; m++)
      sum += vload_first(s.codebooks + (m * CODEWORDS + s.codes[row * s.bytes + m]) * s.width + j, s.width - j);
    vstore_first(s.sums + row * s.width + j, sum, s.width - j);
  }
}

KERNEL(sumCodewords) {
  Sum s = {args->sums.data, args->codebooks.data, args->codes.data, args->rows, args->bytes, args->width};
  REQUIRE(s.width > 0 && holds(args->sums, s.rows, s.width) && holds(args->codes, s.rows, s.bytes));
  REQUIRE(holds(args->codebooks, s.bytes * CODEWORDS, s.width));
  parallel(ceil_div(s.rows, BLOCK_ROWS), sum_block, &s);
  return NULL;
}
