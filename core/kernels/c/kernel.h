// What a kernel is: a function of checked arguments that knows nothing of Node.
// Each file in ops/ is compiled once per instruction set, with ISA and one ISA_* macro defined.
#ifndef UNQ_KERNEL_H
#define UNQ_KERNEL_H
#include <stddef.h>
#include <stdint.h>

enum { MAX_ARGS = 24, MAX_THREADS = 256, CODEWORDS = 256 };

// One argument. A signature has a letter for each:
//   f Float32Array   d Float64Array   i Int32Array   b Uint8Array   n integer in [0, 2^31)   x number
typedef struct {
  void *data; // arrays
  size_t n;   // an array's length in elements, or the integer
  double x;   // the number
} Arg;

// A kernel returns NULL, or why it refused. `result` is handed to the caller as a number.
typedef const char *KernelFunction(const Arg *arg, double *result);

typedef struct Kernel {
  const char *isa, *name, *signature;
  KernelFunction *run;
  struct Kernel *next;
} Kernel;

void register_kernel(Kernel *kernel);
const Kernel *first_kernel(void);
// The instruction sets that were compiled in and that this processor runs, best first, then NULL.
const char *const *usable_isas(void);

// Defines a kernel and registers it when the library loads.
#define KERNEL(name, signature)                                                                                        \
  static KernelFunction name##_run;                                                                                    \
  static Kernel name##_entry = {ISA, #name, signature, name##_run, NULL};                                              \
  __attribute__((constructor)) static void name##_register(void) { register_kernel(&name##_entry); }                   \
  static const char *name##_run(const Arg *arg, __attribute__((unused)) double *result)

#define REQUIRE(condition)                                                                                             \
  do {                                                                                                                 \
    if (!(condition)) return "requires " #condition;                                                                   \
  } while (0)

// Whether an array has room for rows x columns elements, without overflow.
static inline int holds(Arg array, size_t rows, size_t columns) { return columns == 0 || rows <= array.n / columns; }

static inline size_t min_size(size_t a, size_t b) { return a < b ? a : b; }
static inline size_t ceil_div(size_t a, size_t b) { return (a + b - 1) / b; }
static inline size_t round_up(size_t a, size_t b) { return ceil_div(a, b) * b; }

// Runs task(context, 0 .. count - 1) across the threads, in no fixed order. Tasks must not nest.
typedef void Task(const void *context, size_t index);
void parallel(size_t count, Task *task, const void *context);
void set_threads(size_t count);
size_t thread_count(void);

// This thread's reusable, 64-byte aligned memory; its contents last until the slot is next asked for.
// The calling thread runs tasks too, so what tasks share goes in SHARED and what each owns in PRIVATE.
typedef enum { SHARED, PRIVATE, SLOTS } Slot;
void *scratch(Slot slot, size_t bytes);

#endif
