// The twins of plain/chain-training.ts: one step of a chain, forward and backward.
#include "rows.h"

ROW_PASS(linkForward) {
  size_t width = args->width;
  float *sums = args->sums.data + row * width;
  const float *last = args->lastSums.data + row * width;
  const float *shift = args->lastOuts.data + row * 2 * width;
  const float *gate = shift + width;
  const float *codeword = args->codebook.data + args->picks.data[row * args->pickStride] * width;
  for (size_t j = 0; j < width; j += LANES) {
    size_t left = width - j;
    vf gated = (1 + vload_first(gate + j, left)) * vload_first(codeword + j, left);
    vf point = vload_first(last + j, left) + (args->shifted ? vload_first(shift + j, left) : vsplat(0));
    vstore_first(sums + j, point + gated, left);
  }
}

KERNEL(linkForward) {
  size_t rows = args->rows, width = args->width;
  REQUIRE(holds(args->sums, rows, width) && holds(args->lastSums, rows, width));
  REQUIRE(holds(args->lastOuts, rows, 2 * width) && holds(args->codebook, CODEWORDS, width));
  REQUIRE(spans(args->picks, args->pickStride, rows, 1));
  over_rows(linkForward);
  return NULL;
}

static void link_backward_task(const void *context, size_t task) {
  const linkBackward_args args = *(const linkBackward_args *)context;
  size_t width = args.width;
  size_t start = task * TASK_COLUMNS;
  size_t end = min_size(start + TASK_COLUMNS, width);
  for (size_t k = 0; k < CODEWORDS; k++)
    memset(args.dCodebook.data + k * width + start, 0, (end - start) * sizeof(float));
  for (size_t row = 0; row < args.rows; row++) {
    size_t pick = args.picks.data[row * args.pickStride];
    float *d_shift = args.dLastOuts.data + row * 2 * width;
    float *d_gate = d_shift + width;
    float *d_codeword = args.dCodebook.data + pick * width;
    const float *d_sums = args.dSums.data + row * width;
    const float *gates = args.lastOuts.data + (2 * row + 1) * width;
    for (size_t j = start; j < end; j += LANES) {
      size_t left = end - j;
      vf d = vload_first(d_sums + j, left);
      vf gate = 1 + vload_first(gates + j, left);
      vf codeword = vload_first(args.codebook.data + pick * width + j, left);
      if (args.shifted) vstore_first(d_shift + j, d, left);
      vstore_first(d_gate + j, vload_first(d_gate + j, left) + d * codeword, left);
      vstore_first(d_codeword + j, vload_first(d_codeword + j, left) + d * gate, left);
    }
  }
}

KERNEL(linkBackward) {
  size_t rows = args->rows, width = args->width;
  REQUIRE(holds(args->dLastOuts, rows, 2 * width) && holds(args->lastOuts, rows, 2 * width));
  REQUIRE(holds(args->dCodebook, CODEWORDS, width) && holds(args->codebook, CODEWORDS, width));
  REQUIRE(holds(args->dSums, rows, width) && spans(args->picks, args->pickStride, rows, 1));
  parallel(ceil_div(width, TASK_COLUMNS), link_backward_task, args);
  return NULL;
}
