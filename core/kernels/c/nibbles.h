// What the kernels of linked nibbles share. plain/nibbles.ts describes the code.
#ifndef UNQ_NIBBLES_H
#define UNQ_NIBBLES_H
#include "simd.h"

// The registers that hold one span of axes, and one value for each codeword.
enum { SPAN_VECTORS = NIBBLE_SPAN / LANES, WORD_VECTORS = NIBBLE_WORDS / LANES };
enum { NIBBLE_FLOATS = NIBBLE_WORDS * NIBBLE_SPAN };

// Whether these are the starts and the codewords of an even number of nibbles, on `width` axes.
static inline int are_nibbles(Ints starts, Floats codewords, size_t width) {
  size_t nibbles = starts.length - 1;
  if (starts.length < 3 || nibbles % 2 || nibbles > 2 * MAX_BYTES || width < 1 || width > MAX_MODEL_DIM) return 0;
  for (size_t m = 0; m < nibbles; m++)
    if (starts.data[m + 1] < starts.data[m] || starts.data[m + 1] > (int64_t)starts.data[m] + NIBBLE_SPAN) return 0;
  return starts.data[0] == 0 && (size_t)starts.data[nibbles] <= width && holds(codewords, nibbles, NIBBLE_FLOATS);
}

#endif
