// peak THREADS: the most floating-point operations a second that this machine does on values held in registers.
// Build it with -march=native. Prints JSON: {"f32": ..., "bf16": ...}, where bf16 is 0 without such instructions.
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#if defined(__x86_64__)
#include <immintrin.h>
#include <sys/syscall.h>
#include <unistd.h>
#endif

#if defined(__AVX512F__)
enum { LANES = 16, CHAINS = 16 };
#elif defined(__AVX2__)
enum { LANES = 8, CHAINS = 12 };
#else
enum { LANES = 4, CHAINS = 16 };
#endif
enum { MAX_THREADS = 256, TRIES = 5 };
typedef float Floats __attribute__((vector_size(4 * LANES)));
static _Alignas(64) float operands[4][256]; // random, since processors run faster on zeros

// Each loop does its rounds, and returns how many operations that was.
#define VECTOR_LOOP(name, step, operations)                                                                            \
  static double name(void) {                                                                                           \
    enum { ROUNDS = 1 << 24 };                                                                                         \
    Floats sums[CHAINS], a = *(Floats *)operands[0], b = *(Floats *)operands[1];                                       \
    for (int i = 0; i < CHAINS; i++) sums[i] = ((Floats *)operands[2])[i];                                             \
    for (int round = 0; round < ROUNDS; round++) _Pragma("GCC unroll 16") for (int i = 0; i < CHAINS; i++) sums[i] = step; \
    for (int i = 1; i < CHAINS; i++) sums[0] += sums[i];                                                               \
    __asm__ volatile("" ::"m"(*sums));                                                                                 \
    return (double)ROUNDS * CHAINS * LANES * operations;                                                               \
  }
VECTOR_LOOP(f32_loop, sums[i] * a + b, 2)

#if defined(__AMX_BF16__)
static double bf16_loop(void) {
  enum { ROUNDS = 1 << 21, REQUEST_PERMISSION = 0x1023, TILE_DATA = 18 };
  static const uint8_t shapes[64] = {1, [16] = 64, 0, 64, 0, 64, 0, 64, 0, 64, 0, 64, 0, 64, 0, 64, [48] = 16, 16, 16, 16, 16, 16, 16, 16};
  if (syscall(SYS_arch_prctl, REQUEST_PERMISSION, TILE_DATA)) return 0;
  __asm__ volatile("ldtilecfg %0" ::"m"(shapes) : "memory");
  _tile_loadd(4, operands[0], 64);
  _tile_loadd(5, operands[1], 64);
  _tile_loadd(6, operands[2], 64);
  _tile_loadd(7, operands[3], 64);
  for (int round = 0; round < ROUNDS; round++) {
    _tile_dpbf16ps(0, 4, 6);
    _tile_dpbf16ps(1, 4, 7);
    _tile_dpbf16ps(2, 5, 6);
    _tile_dpbf16ps(3, 5, 7);
  }
  return (double)ROUNDS * 4 * 16 * 16 * 32 * 2;
}
#elif defined(__AVX512BF16__)
VECTOR_LOOP(bf16_loop, _mm512_dpbf16_ps(sums[i], (__m512bh)a, (__m512bh)b), 4)
#else
static double bf16_loop(void) { return 0; }
#endif

typedef struct {
  pthread_t thread;
  double (*loop)(void), operations;
} Worker;

static void *work(void *worker) {
  ((Worker *)worker)->operations = ((Worker *)worker)->loop();
  return NULL;
}

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec * 1e-9;
}

static double best_rate(double (*loop)(void), int threads) {
  double best = 0;
  for (int try = 0; try < TRIES; try++) {
    Worker workers[MAX_THREADS];
    double start = now();
    for (int i = 0; i < threads; i++) {
      workers[i].loop = loop;
      if (pthread_create(&workers[i].thread, NULL, work, &workers[i])) exit(1);
    }
    for (int i = 0; i < threads; i++) pthread_join(workers[i].thread, NULL);
    double rate = threads * workers[0].operations / (now() - start);
    if (rate > best) best = rate;
  }
  return best;
}

int main(int count, char **arguments) {
  int threads = count == 2 ? atoi(arguments[1]) : 0;
  if (threads < 1 || threads > MAX_THREADS) return fputs("usage: peak THREADS\n", stderr), 2;
  // Each value is a float32 of about 0.5, and also a pair of such bfloat16s.
  for (int i = 0; i < 4 * 256; i++) {
    union {
      uint32_t bits;
      float value;
    } word = {0x3f003f00 | ((uint32_t)rand() << 1 & 0x807f807f)};
    operands[i / 256][i % 256] = word.value;
  }
  printf("{\"f32\": %.0f, \"bf16\": %.0f}\n", best_rate(f32_loop, threads), best_rate(bf16_loop, threads));
  return 0;
}
