// AMX's tile registers, which every kernel shapes alike: eight tiles of 16 rows of 64 bytes.
#ifndef UNQ_AMX_H
#define UNQ_AMX_H
#include <immintrin.h>
#include <stdint.h>
#include <string.h>

// The compiler does not know that the tile instructions touch memory.
#define MEMORY_BARRIER() __asm__ volatile("" ::: "memory")

// Other code on this thread may shape the tiles its own way, and reading the shape is cheaper than setting it.
static inline void configure_tiles(void) {
  static const struct {
    uint8_t palette, reserved[15];
    uint16_t bytes[16];
    uint8_t rows[16];
  } wanted = {1, {0}, {64, 64, 64, 64, 64, 64, 64, 64}, {16, 16, 16, 16, 16, 16, 16, 16}};
  uint8_t current[64];
  __asm__ volatile("sttilecfg %0" : "=m"(current));
  if (memcmp(current, &wanted, sizeof wanted)) __asm__ volatile("ldtilecfg %0" ::"m"(wanted));
}

#endif
