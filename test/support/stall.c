// Preloaded, this holds up the thread that next unmaps a catalogue, which SQLite does in the middle of a checkpoint. It
// does so once there is a named pipe "stall", and until that pipe's writer has closed it.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static int maps_catalogue(const void *start, size_t length) {
  char link[80], path[4096] = "";
  unsigned long from = (unsigned long)start;
  snprintf(link, sizeof link, "/proc/self/map_files/%lx-%lx", from, from + length);
  return readlink(link, path, sizeof path - 1) > 0 && strcmp(strrchr(path, '/'), "/catalogue.sqlite") == 0;
}

int munmap(void *start, size_t length) {
  int (*real)(void *, size_t) = dlsym(RTLD_NEXT, "munmap");
  if (access("stall", F_OK) == 0 && maps_catalogue(start, length)) {
    char byte;
    int pipe = open("stall", O_RDONLY);
    unlink("stall");
    while (read(pipe, &byte, 1) > 0) {}
    close(pipe);
  }
  return real(start, length);
}
