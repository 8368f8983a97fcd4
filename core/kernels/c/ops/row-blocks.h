// Sums down the columns of a batch. Each block of rows is a task with a sum of its own, and the sums are added
// in a fixed order, so the result does not depend on the threads.
#ifndef UNQ_ROW_BLOCKS_H
#define UNQ_ROW_BLOCKS_H
#include "simd.h"

enum { BLOCK_ROWS = 32 };

// Runs the statement that follows for each `row` in the block.
#define EACH_ROW(block, rows)                                                                                          \
  for (size_t row = (block)*BLOCK_ROWS; row < min_size(((block) + 1) * BLOCK_ROWS, rows); row++)

// Task b adds to row b of *sums (blocks, width), which starts as zero. The total is left in its first row.
static inline void sum_over_blocks(float **sums, size_t rows, size_t width, Task *task, const void *context) {
  size_t blocks = ceil_div(rows, BLOCK_ROWS);
  size_t size = blocks * width * sizeof(float);
  float *total = scratch(SHARED, size);
  memset(total, 0, size);
  *sums = total;
  parallel(blocks, task, context);
  for (size_t block = 1; block < blocks; block++)
    for (size_t j = 0; j < width; j++) total[j] += total[block * width + j];
}

#endif
