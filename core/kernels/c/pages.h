// Hints about the pages of a mapped file. Windows does not tell which are in its cache, so there all count as such.
#ifndef UNQ_PAGES_H
#define UNQ_PAGES_H
#include "kernel.h"

#ifdef _WIN32
static inline int is_resident(UNUSED const uint8_t *byte) { return 1; }
static inline void ask_for_pages(UNUSED const uint8_t *start, UNUSED size_t size) {}
#else
#include <sys/mman.h>
#include <unistd.h>

static inline size_t place_in_page(const uint8_t *byte) { return (uintptr_t)byte % (uintptr_t)sysconf(_SC_PAGESIZE); }

static inline int is_resident(const uint8_t *byte) {
  unsigned char resident = 1;
  mincore((void *)(byte - place_in_page(byte)), 1, (void *)&resident);
  return resident & 1;
}

// Starts to read them, and does not wait.
static inline void ask_for_pages(const uint8_t *start, size_t size) {
  madvise((void *)(start - place_in_page(start)), place_in_page(start) + size, MADV_WILLNEED);
}
#endif

#endif
