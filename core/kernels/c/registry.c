// Which kernels were compiled, and which instruction sets this processor runs.
#include "kernel.h"
#include <string.h>
#if defined(__x86_64__)
#include <cpuid.h>
#include <sys/syscall.h>
#include <unistd.h>
#elif defined(__aarch64__) && defined(__linux__)
#include <sys/auxv.h>
#endif

static Kernel *kernels;

void register_kernel(Kernel *kernel) {
  kernel->next = kernels;
  kernels = kernel;
}

const Kernel *first_kernel(void) { return kernels; }

static int compiled(const char *isa) {
  for (const Kernel *kernel = kernels; kernel; kernel = kernel->next)
    if (strcmp(kernel->isa, isa) == 0) return 1;
  return 0;
}

#if defined(__x86_64__)
static int runs_avx2(void) {
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi2") &&
         __builtin_cpu_supports("pclmul");
}

// Of the features that leaf 7, subleaf 1 of CPUID lists, which older compilers have no names for.
enum { AVX_VNNI = 1 << 4, AVX512_BF16 = 1 << 5 };
static int has_later_feature(unsigned feature) {
  unsigned a = 0, b, c, d;
  return __get_cpuid_count(7, 1, &a, &b, &c, &d) && (a & feature);
}

static int runs_avx512_bw(void) {
  return runs_avx2() && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq") &&
         __builtin_cpu_supports("avx512vl");
}

static int runs_avx512_vnni(void) {
  return runs_avx512_bw() && __builtin_cpu_supports("avx512vbmi") && __builtin_cpu_supports("avx512vnni") &&
         __builtin_cpu_supports("vpclmulqdq");
}

static int runs_avx512(void) { return runs_avx512_vnni() && has_later_feature(AVX512_BF16); }

static int runs_amx(void) {
#ifdef __linux__
  // Linux hands out the tile registers only to a process that asks.
  enum { REQUEST_PERMISSION = 0x1023, TILE_DATA = 18 };
  unsigned a, b, c;
  unsigned d = 0;
  unsigned bf16_tile_int8 = 1u << 22 | 1u << 24 | 1u << 25;
  return runs_avx512() && __get_cpuid_count(7, 0, &a, &b, &c, &d) && (d & bf16_tile_int8) == bf16_tile_int8 &&
         syscall(SYS_arch_prctl, REQUEST_PERMISSION, TILE_DATA) == 0;
#else
  return 0;
#endif
}
#elif defined(__aarch64__)
static int runs_neon_dot(void) {
#if defined(__linux__)
  enum { DOT_PRODUCT = 1 << 20 };
  return !!(getauxval(AT_HWCAP) & DOT_PRODUCT);
#elif defined(__APPLE__)
  return 1;
#else
  return 0;
#endif
}
#endif

const char *const *usable_isas(void) {
  static _Thread_local const char *isas[8];
  size_t count = 0;
#if defined(__x86_64__)
  if (compiled("amx") && runs_amx()) isas[count++] = "amx";
  if (compiled("avx512") && runs_avx512()) isas[count++] = "avx512";
  if (compiled("avx512-vnni") && runs_avx512_vnni()) isas[count++] = "avx512-vnni";
  if (compiled("avx512-bw") && runs_avx512_bw()) isas[count++] = "avx512-bw";
  if (compiled("avx2-vnni") && runs_avx2() && has_later_feature(AVX_VNNI)) isas[count++] = "avx2-vnni";
  if (compiled("avx2") && runs_avx2()) isas[count++] = "avx2";
#elif defined(__aarch64__)
  if (compiled("neon-dot") && runs_neon_dot()) isas[count++] = "neon-dot";
#endif
  if (compiled("neon")) isas[count++] = "neon";
  isas[count++] = "generic";
  isas[count] = NULL;
  return isas;
}
