// Scratch memory is reused and so is often longer than was asked for, which would hide overruns from the sanitizer.
#include "kernel.h"
#include <sanitizer/asan_interface.h>

enum { FENCE = 4096 };
void *__real_scratch(Slot slot, size_t bytes);

void *__wrap_scratch(Slot slot, size_t bytes) {
  char *memory = __real_scratch(slot, bytes + FENCE);
  __asan_unpoison_memory_region(memory, bytes);
  __asan_poison_memory_region(memory + bytes, FENCE);
  return memory;
}
