/* MPICH spins while it waits, so with more ranks than cores each message costs a time slice.
 * Preloaded, this gives up the core whenever MPICH polls its network, UCX, and finds nothing. */
#include <dlfcn.h>
#include <sched.h>

unsigned ucp_worker_progress(void* worker) {
  static unsigned (*progress)(void*);
  if (!progress) *(void**)&progress = dlsym(dlopen("libucp.so.0", RTLD_LAZY), __func__);
  const unsigned events = progress(worker);
  if (events == 0) sched_yield();
  return events;
}
