// The threads that kernels run on, and their scratch memory.
#include "kernel.h"
#include "old-glibc.h"
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#ifndef _WIN32
#include <sys/mman.h>
#endif

// Kernels follow each other within microseconds, so a thread polls a little before it sleeps.
enum { POLLS = 4000, HUGE_PAGE = 2 << 20 };

#ifdef _WIN32
// In windows.c, since the names in <windows.h> clash with ours.
void lock_pool(void), unlock_pool(void), sleep_until_woken(void), wake_all(void);
#else
static pthread_mutex_t sleeping = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t woken = PTHREAD_COND_INITIALIZER;
static void lock_pool(void) { pthread_mutex_lock(&sleeping); }
static void unlock_pool(void) { pthread_mutex_unlock(&sleeping); }
static void sleep_until_woken(void) { pthread_cond_wait(&woken, &sleeping); }
static void wake_all(void) { pthread_cond_broadcast(&woken); }
#endif

static pthread_mutex_t caller = PTHREAD_MUTEX_INITIALIZER;
static atomic_size_t threads = 1;
static size_t started = 1;

static struct {
  Task *task;
  const void *context;
  size_t count;
  atomic_long unclaimed, unfinished;
} job;

static inline void relax(void) {
#if defined(__x86_64__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  __asm__ volatile("yield");
#endif
}

// A claimed task keeps the job open, so the job's fields may be read after a claim and only then.
static void drain(void) {
  for (long left = job.unclaimed; left > 0; left = job.unclaimed) {
    if (!atomic_compare_exchange_weak(&job.unclaimed, &left, left - 1)) continue;
    job.task(job.context, job.count - (size_t)left);
    job.unfinished--;
  }
}

static void *work(void *number) {
  for (;;) {
    for (int i = 0; i < POLLS && job.unclaimed == 0; i++) relax();
    if (job.unclaimed == 0 || (size_t)number >= threads) {
      lock_pool();
      while (job.unclaimed == 0 || (size_t)number >= threads) sleep_until_woken();
      unlock_pool();
    }
    drain();
  }
  return NULL;
}

void set_threads(size_t count) { threads = count < 1 ? 1 : min_size(count, MAX_THREADS); }
size_t thread_count(void) { return threads; }

void parallel(size_t count, Task *task, const void *context) {
  // While the pool works for another thread, such as one that trains, this one works alone rather than wait.
  if (count < 2 || threads < 2 || pthread_mutex_trylock(&caller) != 0) {
    for (size_t i = 0; i < count; i++) task(context, i);
    return;
  }
  for (; started < threads; started++) {
    pthread_t thread;
    if (pthread_create(&thread, NULL, work, (void *)started) != 0) break;
    pthread_detach(thread);
  }
  job.task = task;
  job.context = context;
  job.count = count;
  job.unfinished = (long)count;
  lock_pool();
  job.unclaimed = (long)count;
  wake_all();
  unlock_pool();
  drain();
  for (int i = 0; i < POLLS && job.unfinished > 0; i++) relax();
  while (job.unfinished > 0) sched_yield();
  pthread_mutex_unlock(&caller);
}

typedef struct {
  void *data;
  size_t size;
} Scratch;

#ifdef _WIN32
static void *allocate(size_t size, size_t alignment) { return _aligned_malloc(size, alignment); }
static void release(void *data) { _aligned_free(data); }
#else
static void *allocate(size_t size, size_t alignment) {
  void *data;
  return posix_memalign(&data, alignment, size) == 0 ? data : NULL;
}
static void release(void *data) { free(data); }
#endif

// A thread's scratch memory is freed when the thread ends.
static pthread_key_t scratch_key;
static void free_scratch(void *slots) {
  for (int slot = 0; slot < SLOTS; slot++) release(((Scratch *)slots)[slot].data);
  free(slots);
}
__attribute__((constructor)) static void make_scratch_key(void) { pthread_key_create(&scratch_key, free_scratch); }

static _Noreturn void out_of_memory(size_t bytes) {
  fprintf(stderr, "unq: out of memory (%zu bytes); use fewer --threads or a smaller input\n", bytes);
  _Exit(1);
}

void *scratch(Slot slot, size_t bytes) {
  Scratch *slots = pthread_getspecific(scratch_key);
  if (!slots) {
    slots = calloc(SLOTS, sizeof *slots);
    if (!slots || pthread_setspecific(scratch_key, slots) != 0) out_of_memory(bytes);
  }
  if (bytes > slots[slot].size || !slots[slot].data) {
    size_t alignment = bytes >= HUGE_PAGE ? HUGE_PAGE : 64;
    size_t size = round_up(bytes + 1, alignment);
    release(slots[slot].data);
    slots[slot].data = allocate(size, alignment);
    if (!slots[slot].data) out_of_memory(bytes);
#ifdef MADV_HUGEPAGE
    if (alignment == HUGE_PAGE) madvise(slots[slot].data, size, MADV_HUGEPAGE);
#endif
    slots[slot].size = size;
  }
  return slots[slot].data;
}
