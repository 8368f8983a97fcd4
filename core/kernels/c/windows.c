// What takes the place of the dynamic linker, of mapping.c and of POSIX conditions on Windows.
#include "mapping.h"
#include <windows.h>

// A DLL's imports name the file that exports them, which would tie the addon to a program called node.exe. So it fills
// in these slots of its import table itself, from whichever program loaded it. One that is left out fails the link.
#define HOST_FUNCTIONS(X)                                                                                              \
  X(napi_create_double) X(napi_create_external_arraybuffer) X(napi_create_function) X(napi_create_object)              \
  X(napi_define_properties) X(napi_detach_arraybuffer) X(napi_get_and_clear_last_exception)                            \
  X(napi_get_arraybuffer_info) X(napi_get_boolean) X(napi_get_cb_info) X(napi_get_typedarray_info)                     \
  X(napi_get_value_double) X(napi_get_value_int64) X(napi_remove_wrap) X(napi_set_named_property)                      \
  X(napi_throw_range_error) X(napi_throw_type_error) X(napi_typeof) X(napi_unwrap) X(napi_wrap)
#define SLOT(name) FARPROC __imp_##name;
#define FILL(name) __imp_##name = GetProcAddress(host, #name);
HOST_FUNCTIONS(SLOT)

// The host's descriptors belong to its own copy of the C runtime.
static HANDLE (*handle_of)(int fd);

__attribute__((constructor)) static void link_to_host(void) {
  HMODULE host = GetModuleHandleW(NULL), self;
  HOST_FUNCTIONS(FILL)
  handle_of = (HANDLE(*)(int))(void *)GetProcAddress(host, "uv_get_osfhandle");
  // The pool's threads outlive any worker that loaded the addon, so it must never be unloaded.
  GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_PIN | GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, (void *)&handle_of, &self);
}

void *map_file(int fd, int64_t position, size_t length) {
  // To Windows, a length of 0 means the whole file.
  if (!handle_of || !length) return NULL;
  HANDLE section = CreateFileMappingW(handle_of(fd), NULL, PAGE_READONLY, 0, 0, NULL);
  if (!section) return NULL;
  void *start = MapViewOfFile(section, FILE_MAP_READ, (DWORD)(position >> 32), (DWORD)position, length);
  CloseHandle(section); // the view holds on to it
  return start;
}

void unmap_file(void *start) { UnmapViewOfFile(start); }

// Windows refuses to truncate a file that is mapped.
int has_faulted(const void *start) {
  (void)start;
  return 0;
}

// For pool.c. MinGW's conditions make several system calls for each wake, and Windows's own at most one.
static SRWLOCK sleeping;
static CONDITION_VARIABLE woken;
void lock_pool(void) { AcquireSRWLockExclusive(&sleeping); }
void unlock_pool(void) { ReleaseSRWLockExclusive(&sleeping); }
void sleep_until_woken(void) { SleepConditionVariableSRW(&woken, &sleeping, INFINITE, 0); }
void wake_all(void) { WakeAllConditionVariable(&woken); }
