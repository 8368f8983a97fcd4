// The table is filled as the addon loads, on any processor. So this file is compiled once, for the plainest of them.
#include "crc-table.h"
#include <stddef.h>

uint32_t remainders[8][256];

__attribute__((constructor)) static void tabulate_remainders(void) {
  for (size_t byte = 0; byte < 256; byte++) {
    uint32_t state = (uint32_t)byte;
    for (size_t bit = 0; bit < 8; bit++) state = state >> 1 ^ (state & 1 ? 0xedb88320 : 0);
    remainders[0][byte] = state;
  }
  for (size_t n = 1; n < 8; n++)
    for (size_t byte = 0; byte < 256; byte++)
      remainders[n][byte] = remainders[n - 1][byte] >> 8 ^ remainders[0][(uint8_t)remainders[n - 1][byte]];
}
