// Which kernels were compiled, and which instruction sets this processor runs.
#include "kernel.h"
#include <string.h>
#if defined(__x86_64__)
#include <cpuid.h>
#endif
#ifdef __linux__
#include <sys/auxv.h>
#include <sys/syscall.h>
#include <unistd.h>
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
// We read CPUID ourselves, since Zig's __builtin_cpu_supports always says no.
typedef struct {
  unsigned a, b, c, d;
} Leaf;

typedef struct {
  Leaf basic, extended, later; // leaves 1, 7.0 and 7.1
  unsigned saved;              // XCR0: the registers that the system keeps for each thread
} Processor;

enum { YMM = 0x06, ZMM = 0xe6 };
// Older compilers have no names for these.
enum { AVX_VNNI = 1 << 4, AVX512_BF16 = 1 << 5, AMX_BF16 = 1 << 22, AMX_TILE = 1 << 24, AMX_INT8 = 1 << 25 };

static Leaf read_leaf(unsigned number, unsigned subleaf) {
  Leaf leaf = {0};
  __get_cpuid_count(number, subleaf, &leaf.a, &leaf.b, &leaf.c, &leaf.d);
  return leaf;
}

static int all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

static Processor read_processor(void) {
  Processor cpu = {read_leaf(1, 0), read_leaf(7, 0), read_leaf(7, 1), 0};
  if (all(cpu.basic.c, bit_OSXSAVE)) __asm__ volatile("xgetbv" : "=a"(cpu.saved) : "c"(0) : "edx");
  return cpu;
}

static int runs_avx2(Processor cpu) {
  return all(cpu.saved, YMM) && all(cpu.basic.c, bit_AVX | bit_FMA | bit_POPCNT | bit_PCLMUL) &&
         all(cpu.extended.b, bit_AVX2 | bit_BMI2);
}

static int runs_avx512_bw(Processor cpu) {
  return runs_avx2(cpu) && all(cpu.saved, ZMM) &&
         all(cpu.extended.b, bit_AVX512F | bit_AVX512BW | bit_AVX512DQ | bit_AVX512VL);
}

static int runs_avx512_vnni(Processor cpu) {
  return runs_avx512_bw(cpu) && all(cpu.extended.c, bit_AVX512VBMI | bit_AVX512VNNI | bit_VPCLMULQDQ);
}

static int runs_avx512(Processor cpu) { return runs_avx512_vnni(cpu) && all(cpu.later.a, AVX512_BF16); }

static int runs_amx(UNUSED Processor cpu) {
#ifdef __linux__
  // Linux hands out the tile registers only to a process that asks.
  enum { REQUEST_PERMISSION = 0x1023, TILE_DATA = 18 };
  return runs_avx512(cpu) && all(cpu.extended.d, AMX_BF16 | AMX_TILE | AMX_INT8) &&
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
  Processor cpu = read_processor();
  if (compiled("amx") && runs_amx(cpu)) isas[count++] = "amx";
  if (compiled("avx512") && runs_avx512(cpu)) isas[count++] = "avx512";
  if (compiled("avx512-vnni") && runs_avx512_vnni(cpu)) isas[count++] = "avx512-vnni";
  if (compiled("avx512-bw") && runs_avx512_bw(cpu)) isas[count++] = "avx512-bw";
  if (compiled("avx2-vnni") && runs_avx2(cpu) && all(cpu.later.a, AVX_VNNI)) isas[count++] = "avx2-vnni";
  if (compiled("avx2") && runs_avx2(cpu)) isas[count++] = "avx2";
#elif defined(__aarch64__)
  if (compiled("neon-dot") && runs_neon_dot()) isas[count++] = "neon-dot";
#endif
  if (compiled("neon")) isas[count++] = "neon";
  isas[count++] = "generic";
  isas[count] = NULL;
  return isas;
}
