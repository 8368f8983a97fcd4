// Files as memory, for lib/io. Reading a mapped page that its file no longer has would end the process with SIGBUS.
// Here such a page turns to zeros instead, and its mapping is marked, so that its reader can report an error.
#include "mapping.h"
#include "old-glibc.h"
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

// Records are reused and never freed, so that the signal handler can walk them without a lock.
typedef struct Mapping {
  _Atomic uintptr_t start, end; // both 0 in a spare record
  atomic_int taken, faulted;
  struct Mapping *next;
} Mapping;

static Mapping *_Atomic mappings;
static struct sigaction earlier;
static uintptr_t page;

static Mapping *mapping_at(const void *address) {
  uintptr_t at = (uintptr_t)address;
  for (Mapping *each = mappings; each; each = each->next) {
    uintptr_t start = each->start;
    if (start && start <= at && at < each->end) return each;
  }
  return NULL;
}

static void on_bus_error(int signal, siginfo_t *info, void *context) {
  Mapping *mapping = mapping_at(info->si_addr);
  if (mapping) {
    // All from that page on, since a page at a time could pass the system's limit on mappings.
    uintptr_t lost = (uintptr_t)info->si_addr / page * page;
    mapping->faulted = 1;
    void *zeros = mmap((void *)lost, mapping->end - lost, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
    if (zeros != MAP_FAILED) return;
  }
  if (earlier.sa_flags & SA_SIGINFO) earlier.sa_sigaction(signal, info, context);
  else {
    sigaction(signal, &earlier, NULL);
    raise(signal);
  }
}

static void watch_for_bus_errors(void) {
  page = (uintptr_t)sysconf(_SC_PAGESIZE);
  sigaction(SIGBUS, &(struct sigaction){.sa_sigaction = on_bus_error, .sa_flags = SA_SIGINFO}, &earlier);
}

static Mapping *take_record(void) {
  for (Mapping *each = mappings; each; each = each->next)
    if (!atomic_exchange(&each->taken, 1)) return each;
  Mapping *fresh = calloc(1, sizeof *fresh);
  if (!fresh) return NULL;
  fresh->taken = 1;
  do fresh->next = mappings;
  while (!atomic_compare_exchange_weak(&mappings, &fresh->next, fresh));
  return fresh;
}

void *map_file(int fd, int64_t position, size_t length) {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, watch_for_bus_errors);
  Mapping *mapping = take_record();
  if (!mapping) return NULL;
  void *start = mmap(NULL, length, PROT_READ, MAP_SHARED, fd, position);
  if (start == MAP_FAILED) {
    mapping->taken = 0;
    return NULL;
  }
  mapping->faulted = 0;
  mapping->end = (uintptr_t)start + length;
  mapping->start = (uintptr_t)start;
  return start;
}

void unmap_file(void *start) {
  Mapping *mapping = mapping_at(start);
  size_t length = mapping->end - mapping->start;
  mapping->start = 0;
  mapping->end = 0;
  munmap(start, length);
  mapping->taken = 0;
}

int has_faulted(const void *start) {
  const Mapping *mapping = mapping_at(start);
  return mapping && mapping->faulted;
}
