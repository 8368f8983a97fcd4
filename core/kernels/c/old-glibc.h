// glibc 2.34 gave these functions new versions when it took them in from libpthread. Asking for the first ones lets an
// addon that is built anywhere load wherever Node does, which is from glibc 2.28 on.
#ifndef UNQ_OLD_GLIBC_H
#define UNQ_OLD_GLIBC_H
#include <pthread.h>

#if defined(__GLIBC__) && defined(__x86_64__) && __GLIBC_MINOR__ >= 34
#define FIRST_VERSION(name) __asm__(".symver " #name "," #name "@GLIBC_2.2.5");
FIRST_VERSION(pthread_create)
FIRST_VERSION(pthread_detach)
FIRST_VERSION(pthread_getspecific)
FIRST_VERSION(pthread_key_create)
FIRST_VERSION(pthread_mutex_trylock)
FIRST_VERSION(pthread_once)
FIRST_VERSION(pthread_setspecific)
#endif

#endif
