// The Node-API face of the kernels. `Addon` in lib/io/addon.ts describes what it exports.
#define _GNU_SOURCE
#define NAPI_VERSION 8
#ifdef _WIN32
#define NAPI_EXTERN __declspec(dllimport) // see windows.c
#endif
#include "kernel.h"
#include "mapping.h"
#include <fcntl.h>
#include <node_api.h>
#include <stdio.h>
#include <string.h>

static int read_array(napi_env env, napi_value value, napi_typedarray_type wanted, void *field) {
  napi_typedarray_type type;
  AnyArray array;
  if (napi_get_typedarray_info(env, value, &type, &array.length, &array.data, NULL, NULL) != napi_ok) return 0;
  memcpy(field, &array, sizeof array);
  return type == wanted;
}

static int read_number(napi_env env, napi_value value, int is_size, void *field) {
  double real;
  if (napi_get_value_double(env, value, &real) != napi_ok) return 0;
  if (is_size && !(real >= 0 && real <= INT32_MAX && real == (int32_t)real)) return 0;
  if (is_size) memcpy(field, &(size_t){(size_t)real}, sizeof(size_t));
  else memcpy(field, &real, sizeof real);
  return 1;
}

static int read_argument(napi_env env, napi_value value, const Parameter *parameter, AnyArgs *args) {
  static const napi_typedarray_type arrays[] = {[FLOATS] = napi_float32_array, [DOUBLES] = napi_float64_array,
                                                [BYTES] = napi_uint8_array,    [INTS] = napi_int32_array,
                                                [LONGS] = napi_bigint64_array};
  void *field = args->bytes + parameter->offset;
  napi_valuetype type;
  if (parameter->optional && napi_typeof(env, value, &type) == napi_ok && type == napi_undefined) return 1;
  return parameter->type < SIZE ? read_array(env, value, arrays[parameter->type], field)
                                : read_number(env, value, parameter->type == SIZE, field);
}

// The values come in the order of their declaration: reading them by name is far cheaper in JavaScript than here.
static napi_value call_kernel(napi_env env, napi_callback_info info) {
  napi_value values[MAX_PARAMETERS], returned = NULL;
  AnyArgs args = {0};
  size_t count = MAX_PARAMETERS;
  const Kernel *kernel;
  char message[400];
  if (napi_get_cb_info(env, info, &count, values, NULL, (void **)&kernel) != napi_ok) return NULL;
  for (size_t i = 0; kernel->parameters[i].name; i++) {
    if (read_argument(env, values[i], kernel->parameters + i, &args)) continue;
    snprintf(message, sizeof message, "%s: %s is not of its declared type", kernel->name, kernel->parameters[i].name);
    napi_throw_type_error(env, NULL, message);
    return NULL;
  }
  double result = 0;
  const char *refusal = kernel->run(&args, &result);
  if (refusal) {
    snprintf(message, sizeof message, "%s %s", kernel->name, refusal);
    napi_throw_range_error(env, NULL, message);
    return NULL;
  }
  napi_create_double(env, result, &returned);
  return returned;
}

// A count of 0 changes nothing. The result is the count that holds, or 0 if none has been set.
static const char *set_threads_run(const void *count, double *result) {
  static _Atomic int is_set;
  size_t wanted = *(const size_t *)count;
  if (wanted) {
    set_threads(wanted);
    is_set = 1;
  }
  *result = is_set ? (double)thread_count() : 0;
  return NULL;
}

static void unmap_collected(UNUSED napi_env env, void *start, UNUSED void *hint) { unmap_file(start); }

// The buffer is given its finaliser last, as a wrap that can be taken off again. One given at its creation could not
// be, and Node runs that for some of its refusals and not for others.
static napi_value call_map_file(napi_env env, napi_callback_info info) {
  napi_value values[3];
  int64_t numbers[3];
  size_t count = 3;
  if (napi_get_cb_info(env, info, &count, values, NULL, NULL) != napi_ok) return NULL;
  for (size_t i = 0; i < 3; i++)
    if (napi_get_value_int64(env, values[i], numbers + i) != napi_ok || numbers[i] < 0) return NULL;
  size_t length = (size_t)numbers[2];
  void *start = map_file((int)numbers[0], numbers[1], length);
  if (!start) return NULL;
  napi_value buffer;
  napi_status status = napi_create_external_arraybuffer(env, start, length, NULL, NULL, &buffer);
  if (status == napi_ok) status = napi_wrap(env, buffer, start, unmap_collected, NULL, NULL);
  if (status == napi_ok) return buffer;
  // Node 20 refuses more than 4 GiB, and Electron any memory from outside. The caller then reads the file instead.
  napi_value refusal;
  napi_get_and_clear_last_exception(env, &refusal);
  unmap_file(start);
  return NULL;
}

static napi_value call_unmap_file(napi_env env, napi_callback_info info) {
  napi_value buffer;
  size_t count = 1;
  void *start;
  if (napi_get_cb_info(env, info, &count, &buffer, NULL, NULL) != napi_ok) return NULL;
  if (napi_unwrap(env, buffer, &start) != napi_ok) return NULL;
  if (napi_detach_arraybuffer(env, buffer) != napi_ok) return NULL;
  if (napi_remove_wrap(env, buffer, &start) == napi_ok) unmap_file(start);
  return NULL;
}

static napi_value call_has_faulted(napi_env env, napi_callback_info info) {
  napi_value buffer, faulted = NULL;
  size_t count = 1;
  void *start;
  if (napi_get_cb_info(env, info, &count, &buffer, NULL, NULL) != napi_ok) return NULL;
  if (napi_get_arraybuffer_info(env, buffer, &start, NULL) != napi_ok) return NULL;
  napi_get_boolean(env, has_faulted(start), &faulted);
  return faulted;
}

// Commands that share a core take turns whenever their pipe is full or empty, and each turn clears the caches.
static const char *widen_pipe_run(UNUSED const void *fd, UNUSED double *result) {
#ifdef F_SETPIPE_SZ
  *result = fcntl((int)*(const size_t *)fd, F_SETPIPE_SZ, 1 << 20);
#endif
  return NULL;
}

static void attach(napi_env env, napi_value object, const Kernel *kernel) {
  napi_value function;
  napi_create_function(env, kernel->name, NAPI_AUTO_LENGTH, call_kernel, (void *)kernel, &function);
  napi_set_named_property(env, object, kernel->name, function);
}

NAPI_MODULE_INIT() {
  static const Parameter count[] = {{"count", SIZE, 0, 0}, {0}};
  static const Kernel threads = {NULL, "setThreads", count, set_threads_run, NULL};
  static const Parameter fd[] = {{"fd", SIZE, 0, 0}, {0}};
  static const Kernel pipe = {NULL, "widenPipe", fd, widen_pipe_run, NULL};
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
  attach(env, exports, &pipe);
  const napi_property_descriptor files[] = {{.utf8name = "mapFile", .method = call_map_file},
                                            {.utf8name = "unmapFile", .method = call_unmap_file},
                                            {.utf8name = "hasFaulted", .method = call_has_faulted}};
  napi_define_properties(env, exports, sizeof files / sizeof *files, files);
  return exports;
}
