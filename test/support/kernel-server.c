// Serves kernel calls on standard input and output, so that tests can reach kernels built for another processor.
// It first writes a line "ISA NAME" for each kernel, and an empty line. All numbers are float64.
//   request: kernel's line, threads, regions; each region's size and bytes; each argument's value or length, region, offset
//   reply:   result, length of the refusal; the refusal; each region's bytes
// Arrays lie in regions so that those which overlap in the caller overlap here too.
#include "kernel.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void receive(void *into, size_t bytes) {
  if (fread(into, 1, bytes, stdin) != bytes) exit(0);
}

static double number(void) {
  double value;
  receive(&value, sizeof value);
  return value;
}

static void serve(void) {
  const Kernel *kernel = first_kernel();
  for (size_t line = number(); line > 0; line--) kernel = kernel->next;
  set_threads(number());
  size_t count = number(), sizes[MAX_PARAMETERS];
  char *regions[MAX_PARAMETERS];
  for (size_t i = 0; i < count; i++) {
    sizes[i] = number();
    regions[i] = malloc(sizes[i]);
    receive(regions[i], sizes[i]);
  }
  AnyArgs args = {0};
  for (const Parameter *parameter = kernel->parameters; parameter->name; parameter++) {
    double value = number(), region = number(), offset = number();
    void *field = args.bytes + parameter->offset;
    if (parameter->type == REAL) memcpy(field, &value, sizeof value);
    else if (parameter->type == SIZE) memcpy(field, &(size_t){value}, sizeof(size_t));
    else if (region >= 0) memcpy(field, &(AnyArray){regions[(size_t)region] + (size_t)offset, value}, sizeof(AnyArray));
  }
  double reply[2] = {0};
  const char *refusal = kernel->run(&args, &reply[0]);
  reply[1] = refusal ? strlen(refusal) : 0;
  fwrite(reply, sizeof reply, 1, stdout);
  if (refusal) fputs(refusal, stdout);
  for (size_t i = 0; i < count; i++) {
    fwrite(regions[i], 1, sizes[i], stdout);
    free(regions[i]);
  }
}

int main(void) {
  for (const Kernel *k = first_kernel(); k; k = k->next) printf("%s %s\n", k->isa, k->name);
  printf("\n");
  while (fflush(stdout) == 0) serve();
  return 1;
}
