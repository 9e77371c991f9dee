// Preloaded into the daemon to make calls hang. A fault lasts while a file with its name is in the folder $FAULTS.
// A call that hangs leaves a file there too, so that the test knows.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define REAL(name) ({ static __typeof__(name) *real; real ?: (real = dlsym(RTLD_NEXT, #name)); })

static int is_on(const char *fault) {
  char path[PATH_MAX];
  int before = errno;
  snprintf(path, sizeof path, "%s/%s", getenv("FAULTS"), fault);
  int found = access(path, F_OK) == 0;
  errno = before;
  return found;
}

static void hang(const char *fault, const char *victim) {
  char path[PATH_MAX];
  snprintf(path, sizeof path, "%s/%s.hangs", getenv("FAULTS"), victim);
  close(creat(path, 0644));
  while (is_on(fault)) usleep(50000);
}

// "hung-share": reads and writes of files in a folder named share do not return.
static void before_access(int fd) {
  char link[32], path[PATH_MAX] = {0};
  if (!is_on("hung-share")) return;
  snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
  if (readlink(link, path, sizeof path - 1) > 0 && strstr(path, "/share/")) hang("hung-share", "share");
}

ssize_t read(int fd, void *to, size_t size) {
  before_access(fd);
  return REAL(read)(fd, to, size);
}

ssize_t pread64(int fd, void *to, size_t size, off64_t at) {
  before_access(fd);
  return REAL(pread64)(fd, to, size, at);
}

ssize_t pwrite64(int fd, const void *from, size_t size, off64_t at) {
  before_access(fd);
  return REAL(pwrite64)(fd, from, size, at);
}

// "silent-dns": names under silent.invalid get no answer.
int getaddrinfo(const char *name, const char *service, const struct addrinfo *hints, struct addrinfo **found) {
  if (!name || !strstr(name, "silent.invalid")) return REAL(getaddrinfo)(name, service, hints, found);
  hang("silent-dns", name);
  return EAI_AGAIN;
}
