// Read-only views of files, which outlast the loss of their pages: see mapping.c, and windows.c.
#ifndef UNQ_MAPPING_H
#define UNQ_MAPPING_H
#include <stddef.h>
#include <stdint.h>

// NULL if the system will not. `position` must be a multiple of 64 KiB. On Windows, a view cannot pass the file's end.
void *map_file(int fd, int64_t position, size_t length);
void unmap_file(void *start);
// Whether some page of the mapping could not be read, and so shows zeros.
int has_faulted(const void *start);

#endif
