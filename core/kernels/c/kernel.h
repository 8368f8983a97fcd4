// What a kernel is: a function of checked arguments that knows nothing of Node.
// Each file in ops/ is compiled once per instruction set, with ISA defined as its name, and an ISA_* macro
// for its family.
#ifndef UNQ_KERNEL_H
#define UNQ_KERNEL_H
#include <stddef.h>
#include <stdint.h>

#if defined(_WIN32) && defined(__AVX__) && !defined(__clang__)
#error "GCC does not align AVX's registers on Windows's stack; use Clang"
#endif

#define UNUSED __attribute__((unused))

// A typed array. Its length is in elements.
#define ARRAY_OF(Element)                                                                                              \
  struct {                                                                                                             \
    Element *data;                                                                                                     \
    size_t length;                                                                                                     \
  }
typedef ARRAY_OF(float) Floats;
typedef ARRAY_OF(double) Doubles;
typedef ARRAY_OF(uint8_t) Bytes;
typedef ARRAY_OF(int32_t) Ints;
typedef ARRAY_OF(int64_t) Longs;
typedef ARRAY_OF(void) AnyArray;

// Made by the build: the limits, the flags, the metrics, and for each kernel NAME the struct NAME_args.
#include "declarations.h"

typedef struct {
  const char *name;
  enum { FLOATS, DOUBLES, BYTES, INTS, LONGS, SIZE, REAL } type;
  int optional;
  size_t offset; // in the kernel's struct
} Parameter;

// A kernel returns NULL, or why it refused. `result` is handed to the caller as a number.
typedef const char *KernelFunction(const void *args, double *result);

typedef struct Kernel {
  const char *isa, *name;
  const Parameter *parameters; // ends with one that has no name
  KernelFunction *run;
  struct Kernel *next;
} Kernel;

// Room for any kernel's struct.
typedef struct {
  _Alignas(AnyArray) char bytes[MAX_PARAMETERS * sizeof(AnyArray)];
} AnyArgs;

void register_kernel(Kernel *kernel);
const Kernel *first_kernel(void);
// The instruction sets that were compiled in and that this processor runs, best first, then NULL.
const char *const *usable_isas(void);

// Defines a kernel, whose body sees `args` and `result`, and registers it when the library loads.
#define KERNEL(name)                                                                                                   \
  static const char *name##_body(const name##_args *args, double *result);                                             \
  static const char *name##_run(const void *args, double *result) { return name##_body(args, result); }                \
  static const Parameter name##_list[] = {name##_parameters, {0}};                                                     \
  static Kernel name##_entry = {ISA, #name, name##_list, name##_run, NULL};                                            \
  __attribute__((constructor)) static void name##_register(void) { register_kernel(&name##_entry); }                   \
  static const char *name##_body(const name##_args *args, UNUSED double *result)

#define REQUIRE(condition)                                                                                             \
  do {                                                                                                                 \
    if (!(condition)) return "requires " #condition;                                                                   \
  } while (0)

// Whether an array has room for rows x columns elements, without overflow.
#define holds(array, rows, columns) has_room((array).length, rows, columns)
static inline int has_room(size_t length, size_t rows, size_t columns) { return !columns || rows <= length / columns; }

// NULL for an optional array that was left out.
#define given(array) ((array).length ? (array).data : NULL)

static inline size_t min_size(size_t a, size_t b) { return a < b ? a : b; }
static inline size_t max_size(size_t a, size_t b) { return a > b ? a : b; }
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
