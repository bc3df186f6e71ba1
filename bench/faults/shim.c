/* Preloaded into a process, this sees each call that opens, locks, changes or syncs anything under
 * one folder. It logs them, and can kill the process at one of them or make it fail. For Linux. */

#define _GNU_SOURCE
#undef _FORTIFY_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))
#define ALSO_64(name) __asm__(".globl " #name "64\n.set " #name "64, " #name)

enum { NONE, KILL_BEFORE, KILL_MIDWAY, KILL_AFTER, FAIL_ONCE, FAIL_ONWARD, LAND_AND_FAIL_ONWARD };
enum { PATH = 1024 };

static char root[PATH];
static int log_file, fault, fault_errno;
static long calls, chosen;

/* Calls are numbered from 0. An empty folder name stops the watch. */
void shim_watch(const char* folder, int log, int kind, long call, int error) {
    snprintf(root, PATH, "%s", folder);
    log_file = log, fault = kind, chosen = call, fault_errno = error, calls = 0;
}

static void note(const char* call, const char* path, int64_t inode, int64_t offset,
                 const void* data, size_t size) {
    struct { char call[16]; int64_t inode, offset, path_size, size; } head = {
        "", inode, offset, strlen(path), size};
    strcpy(head.call, call);
    struct iovec parts[] = {{&head, sizeof head}, {(void*)path, head.path_size}, {(void*)data, size}};
    syscall(SYS_writev, log_file, parts, 3);
}

void shim_acknowledge(void) { note("acknowledge", "", 0, 0, "", 0); }

/* Whether `name` in the folder `at`, or with no name `at` itself, is watched; fills in its path. */
static int watched(int at, const char* name, char* path) {
    char link[40] = "/proc/self/cwd";
    ssize_t length = 0;
    if (!*root) return 0;
    if (at != AT_FDCWD) sprintf(link, "/proc/self/fd/%d", at);
    if ((!name || *name != '/') && (length = readlink(link, path, PATH / 2)) < 0) return 0;
    path[length] = 0;
    if (name) snprintf(path + length, PATH / 2, "%s%s", length ? "/" : "", name);
    return strncmp(path, root, strlen(root)) == 0;
}

static int64_t inode_of(int file) {
    struct stat status;
    return fstat(file, &status) ? 0 : (int64_t)status.st_ino;
}

/* Begins a call; returns whether it is to fail without effect. */
static int refused(int can_fail) {
    long call = calls++;
    if (call == chosen && fault == KILL_BEFORE) raise(SIGKILL);
    if (!can_fail || fault < FAIL_ONCE || call < chosen) return 0;
    errno = fault_errno;
    return call == chosen ? fault != LAND_AND_FAIL_ONWARD : fault != FAIL_ONCE;
}

/* Ends a call. One that failed by itself changed nothing, and is logged as a mere attempt. */
static long ended(long result, const char* call, const char* path, int64_t inode, int64_t offset,
                  const void* data, size_t size) {
    int error = errno, is_chosen = calls - 1 == chosen;
    note(result < 0 ? "attempt" : call, path, inode, offset, data, size);
    if (is_chosen && (fault == KILL_MIDWAY || fault == KILL_AFTER)) raise(SIGKILL);
    if (is_chosen && fault == LAND_AND_FAIL_ONWARD) return errno = fault_errno, -1;
    return errno = error, result;
}

#define PASS(at, name, can_fail, call, label, offset)                                  \
    char path[PATH];                                                                   \
    if (!watched(at, name, path)) return call;                                         \
    int64_t inode = inode_of(at);                                                      \
    return refused(can_fail) ? -1 : ended(call, label, path, inode, offset, "", 0)

#define THIRD_ARGUMENT(type, name, last) \
    va_list rest;                        \
    va_start(rest, last);                \
    type name = va_arg(rest, type);      \
    va_end(rest)

int openat(int at, const char* name, int flags, ...) {
    char path[PATH];
    THIRD_ARGUMENT(int, mode, flags);
    if (!watched(at, name, path)) return REAL(openat)(at, name, flags, mode);
    int creates = flags & O_CREAT && access(path, F_OK);
    /* A full disk still opens what is there. */
    if (refused(creates || calls == chosen)) return -1;
    int file = REAL(openat)(at, name, flags, mode);
    return ended(file, creates ? "create" : "open", path, file < 0 ? 0 : inode_of(file), 0, "", 0);
}

int open(const char* name, int flags, ...) {
    THIRD_ARGUMENT(int, mode, flags);
    return openat(AT_FDCWD, name, flags, mode);
}

ssize_t pwrite(int file, const void* data, size_t size, off_t offset) {
    char path[PATH];
    if (!watched(file, NULL, path)) return REAL(pwrite)(file, data, size, offset);
    if (refused(1)) return -1;
    /* The kernel lets a kill in only between pages. */
    if (calls - 1 == chosen && fault == KILL_MIDWAY) size = size / 2 / 4096 * 4096;
    int synced = syscall(SYS_fcntl, file, F_GETFL) & O_DSYNC;
    return ended(REAL(pwrite)(file, data, size, offset), synced ? "synced write" : "write", path,
                 inode_of(file), offset, data, size);
}

ssize_t writev(int file, const struct iovec* parts, int count) {
    char path[PATH];
    static char joined[1 << 22];
    size_t size = 0;
    if (!watched(file, NULL, path)) return REAL(writev)(file, parts, count);
    for (; count && size + parts->iov_len <= sizeof joined; size += parts++->iov_len, count--)
        memcpy(joined + size, parts->iov_base, parts->iov_len);
    ssize_t done = pwrite(file, joined, size, lseek(file, 0, SEEK_CUR));
    if (done > 0) lseek(file, done, SEEK_CUR);
    return done;
}

int renameat(int at, const char* name, int new_at, const char* new_name) {
    char path[PATH], new_path[PATH];
    if (!watched(at, name, path) || !watched(new_at, new_name, new_path))
        return REAL(renameat)(at, name, new_at, new_name);
    return refused(1) ? -1 : ended(REAL(renameat)(at, name, new_at, new_name), "rename", path, 0, 0,
                                   new_path, strlen(new_path));
}

static int allocate(int file, off_t offset, off_t size) {
    PASS(file, NULL, 1, (errno = REAL(posix_fallocate)(file, offset, size)) ? -1 : 0, "extend",
         offset + size);
}

int posix_fallocate(int file, off_t offset, off_t size) {
    return allocate(file, offset, size) ? errno : 0;
}

int fcntl(int file, int command, ...) {
    THIRD_ARGUMENT(void*, argument, command);
    PASS(file, NULL, 0, REAL(fcntl)(file, command, argument), "lock", 0);
}

int flock(int file, int how) { PASS(file, NULL, 0, syscall(SYS_flock, file, how), "lock", 0); }
int close(int file) { PASS(file, NULL, 0, REAL(close)(file), "close", 0); }
int fsync(int file) { PASS(file, NULL, 1, REAL(fsync)(file), "sync", 0); }
int fdatasync(int file) { PASS(file, NULL, 1, REAL(fdatasync)(file), "sync", 0); }
int ftruncate(int file, off_t to) { PASS(file, NULL, 1, REAL(ftruncate)(file, to), "extend", to); }
int fchmod(int file, mode_t to) { PASS(file, NULL, 1, REAL(fchmod)(file, to), "own", 0); }

int fchown(int file, uid_t owner, gid_t group) {
    PASS(file, NULL, 1, REAL(fchown)(file, owner, group), "own", 0);
}

int mkdir(const char* name, mode_t mode) {
    PASS(AT_FDCWD, name, 1, REAL(mkdir)(name, mode), "mkdir", 0);
}

int unlinkat(int at, const char* name, int flags) {
    PASS(at, name, 1, REAL(unlinkat)(at, name, flags), "unlink", 0);
}

int rmdir(const char* name) { return unlinkat(AT_FDCWD, name, AT_REMOVEDIR); }

ALSO_64(open);
ALSO_64(openat);
ALSO_64(pwrite);
ALSO_64(posix_fallocate);
ALSO_64(fcntl);
ALSO_64(ftruncate);
