// Shortens a message and keeps its CRC-32. The twin, in plain/checksum.ts, says how.
#include "kernel.h"
#include <string.h>

// out[i] = data[i] and all that hops onto it from the bytes before `rest`. `out` may be `rest`.
#define PULL(out, data, rest, count)                                                                                   \
  for (size_t i = 0; i < (count); i++)                                                                                 \
    (out)[i] = (data)[i] ^ ((rest) - 16 * 145)[i] ^ ((rest) - 16 * 183)[i] ^ ((rest) - 16 * 211)[i] ^ ((rest) - 16 * 300)[i]

KERNEL(foldMessage) {
  REQUIRE(args->data.length > FOLDED_BYTES && args->folded.length >= FOLDED_BYTES && args->state.length >= 4);
  size_t taken = args->data.length - FOLDED_BYTES;
  uint8_t *restrict before = scratch(PRIVATE, taken + 2 * FOLDED_BYTES), *rest = before + FOLDED_BYTES;
  const uint8_t *restrict data = args->data.data;
  uint8_t *restrict folded = args->folded.data;
  memcpy(memset(before, 0, FOLDED_BYTES), args->state.data, 4);
  PULL(rest, data, rest, taken);
  memset(rest + taken, 0, FOLDED_BYTES);
  PULL(folded, data + taken, rest + taken, FOLDED_BYTES);
  return NULL;
}
