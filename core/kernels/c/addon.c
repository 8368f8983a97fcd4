// The Node-API face of the kernels: { setThreads(n), isas: { [isa]: { [kernel]: function } } }.
#define NAPI_VERSION 8
#include "kernel.h"
#include <node_api.h>
#include <stdio.h>
#include <string.h>

static int read_arg(napi_env env, napi_value value, char letter, Arg *arg) {
  if (letter == 'x') return napi_get_value_double(env, value, &arg->x) == napi_ok;
  if (letter == 'n') {
    if (napi_get_value_double(env, value, &arg->x) != napi_ok || !(arg->x >= 0 && arg->x <= INT32_MAX)) return 0;
    arg->n = (size_t)arg->x;
    return (double)arg->n == arg->x;
  }
  napi_typedarray_type type, wanted = letter == 'f'   ? napi_float32_array
                                      : letter == 'd' ? napi_float64_array
                                      : letter == 'i' ? napi_int32_array
                                                      : napi_uint8_array;
  return napi_get_typedarray_info(env, value, &type, &arg->n, &arg->data, NULL, NULL) == napi_ok && type == wanted;
}

static napi_value call_kernel(napi_env env, napi_callback_info info) {
  napi_value values[MAX_ARGS], returned = NULL;
  Arg args[MAX_ARGS] = {0};
  size_t count = MAX_ARGS;
  const Kernel *kernel;
  char message[400];
  if (napi_get_cb_info(env, info, &count, values, NULL, (void **)&kernel) != napi_ok) return NULL;
  for (size_t i = 0; kernel->signature[i]; i++) {
    if (read_arg(env, values[i], kernel->signature[i], &args[i])) continue;
    snprintf(message, sizeof message, "%s: argument %zu does not fit the signature %s", kernel->name, i,
             kernel->signature);
    napi_throw_type_error(env, NULL, message);
    return NULL;
  }
  double result = 0;
  const char *refusal = kernel->run(args, &result);
  if (refusal) {
    snprintf(message, sizeof message, "%s %s", kernel->name, refusal);
    napi_throw_range_error(env, NULL, message);
    return NULL;
  }
  napi_create_double(env, result, &returned);
  return returned;
}

static const char *set_threads_run(const Arg *arg, __attribute__((unused)) double *result) {
  set_threads(arg[0].n);
  return NULL;
}

static void attach(napi_env env, napi_value object, const Kernel *kernel) {
  napi_value function;
  napi_create_function(env, kernel->name, NAPI_AUTO_LENGTH, call_kernel, (void *)kernel, &function);
  napi_set_named_property(env, object, kernel->name, function);
}

NAPI_MODULE_INIT() {
  static const Kernel threads = {NULL, "setThreads", "n", set_threads_run, NULL};
  napi_value isas, table;
  napi_create_object(env, &isas);
  for (const char *const *isa = usable_isas(); *isa; isa++) {
    napi_create_object(env, &table);
    for (const Kernel *kernel = first_kernel(); kernel; kernel = kernel->next)
      if (strcmp(kernel->isa, *isa) == 0) attach(env, table, kernel);
    napi_set_named_property(env, isas, *isa, table);
  }
  napi_set_named_property(env, exports, "isas", isas);
  attach(env, exports, &threads);
  return exports;
}
