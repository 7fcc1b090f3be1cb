/* What every design is linked with: its way to the runtime, ordered printing, the end of the run,
 * and recovery from a crash. Its `exit` and `abort` take the place of the C library's, for linked C
 * files too. */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <malloc.h>
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "design.h"

#define WEAK __attribute__((weak))
/* Defines a function of the C library under another name, since the header has declared it public. */
#define REPLACES(name) __asm__(name) __attribute__((weak, visibility("hidden")))

struct sc_calls sc_calls;
char *sc_arena;
const unsigned *sc_callees;
int *sc_credits;
unsigned char sc_flags;

/* An object file that was not compiled for a shared library can only reach variables in it. So
 * the library has these three of its own. */
FILE *stdin, *stdout, *stderr;
__asm__(".hidden stdin\n.hidden stdout\n.hidden stderr");

SC_EXPORT unsigned char *sc_connect(const struct sc_calls *calls, char *arena,
                                    const unsigned *callees, int *credits) {
    sc_calls = *calls;
    sc_arena = arena;
    sc_callees = callees;
    sc_credits = credits;
    stdin = *(FILE **)dlsym(RTLD_DEFAULT, "stdin");
    stdout = *(FILE **)dlsym(RTLD_DEFAULT, "stdout");
    stderr = *(FILE **)dlsym(RTLD_DEFAULT, "stderr");
    return &sc_flags;
}

/* Printing. A thread that is ahead of others gives its text to the runtime, which holds it back. */

static int may_print(const void *stream) {
    if (!SC_FLAGS) return 1;
    if (stream && (stream == stdout || stream == stderr)) return sc_calls.may_print();
    sc_calls.settle();
    return 1;
}

unsigned long sc_fwrite(const void *data, unsigned long size, unsigned long count, void *stream) {
    if (may_print(stream)) return fwrite(data, size, count, stream);
    if (size && count) sc_calls.hold(stream, data, size * count);
    return size ? count : 0;
}

int sc_vfprintf(void *stream, const char *format, va_list list) {
    if (may_print(stream)) return vfprintf(stream, format, list);
    char *text;
    int length = vasprintf(&text, format, list);
    if (length < 0) return length;
    if (length) sc_calls.hold(stream, text, (unsigned long)length);
    free(text);
    return length;
}

int sc_vprintf(const char *format, va_list list) { return sc_vfprintf(stdout, format, list); }

int sc_fprintf(void *stream, const char *format, ...) {
    va_list list;
    va_start(list, format);
    int length = sc_vfprintf(stream, format, list);
    va_end(list);
    return length;
}

int sc_printf(const char *format, ...) {
    va_list list;
    va_start(list, format);
    int length = sc_vfprintf(stdout, format, list);
    va_end(list);
    return length;
}

int sc_fputs(const char *text, void *stream) {
    size_t length = strlen(text);
    return sc_fwrite(text, 1, length, stream) == length ? 1 : EOF;
}

int sc_puts(const char *text) { return SC_FLAGS ? sc_printf("%s\n", text) : puts(text); }

int sc_fputc(int character, void *stream) {
    char byte = (char)character;
    if (may_print(stream)) return putc_unlocked(character, stream);
    sc_calls.hold(stream, &byte, 1);
    return (unsigned char)byte;
}

int sc_putc(int character, void *stream) { return sc_fputc(character, stream); }

int sc_putchar(int character) { return sc_fputc(character, stdout); }

int sc_fflush(void *stream) {
    if (may_print(stream)) return fflush(stream);
    sc_calls.hold(stream, "", 0);
    return 0;
}

/* The end of the run. */

enum { MOST_AT_EXIT = 64, ABORTED = 128 + SIGABRT };
static void (*at_exit[MOST_AT_EXIT])(void);
static int at_exit_count;

int sc_atexit(void (*function)(void)) REPLACES("atexit");
void sc_exit(int status) REPLACES("exit");
void sc_exit_now(int status) REPLACES("_exit");
void sc_exit_now_too(int status) REPLACES("_Exit");
void sc_abort(void) REPLACES("abort");
void sc_assert_fail(const char *test, const char *file, unsigned line) REPLACES("__assert_fail");

int sc_atexit(void (*function)(void)) {
    if (at_exit_count == MOST_AT_EXIT) return -1;
    at_exit[at_exit_count++] = function;
    return 0;
}

void sc_exit(int status) {
    sc_calls.gate(0);
    while (at_exit_count) at_exit[--at_exit_count]();
    sc_calls.end(status, NULL);
}

void sc_exit_now(int status) { sc_calls.end(status, NULL); }

void sc_exit_now_too(int status) { sc_calls.end(status, NULL); }

void sc_abort(void) { sc_calls.end(ABORTED, "called abort"); }

__attribute__((format(printf, 2, 3))) static void fail(int status, const char *format, ...) {
    char text[4096];
    va_list list;
    va_start(list, format);
    (void)vsnprintf(text, sizeof text, format, list);
    va_end(list);
    sc_calls.end(status, text);
}

void sc_assert_fail(const char *test, const char *file, unsigned line) {
    fail(ABORTED, "failed the assertion `%s` at %s:%u", test, file, line);
}

WEAK void _scc_range_check(unsigned long first, unsigned long second, unsigned long least,
                           _Bool has_least, unsigned long most, _Bool has_most, const char *from,
                           const char *to, const char *file, unsigned line) {
    long span = (long)(second - first);
    int is_short = has_least && span < (long)least;
    if (is_short || (has_most && span > (long)most))
        fail(1, "violated the range at %s:%u: from %s to %s took %ld, but must take at %s %ld", file,
             line, from, to, span, is_short ? "least" : "most", (long)(is_short ? least : most));
}

/* The rest of sim.sh. */

WEAK void sim_exit(int status) { sc_exit(status); }

WEAK unsigned long long now(void) { return sc_calls.ask(SC_TIME); }

WEAK unsigned long long delta(void) { return sc_calls.ask(SC_DELTA); }

WEAK unsigned long long thread_id(void) { return sc_calls.ask(SC_THREAD); }

void *sc_allocated(void *block, unsigned site) {
    if (block) sc_calls.block(block, malloc_usable_size(block), site);
    return block;
}

void sc_freed(void *block, unsigned site) {
    if (block) sc_calls.block(block, malloc_usable_size(block), site);
}

/* Crashes. A thread that is ahead may crash after the end of the run, which must not show. So the
 * handler only jumps back to the thread's start, where the runtime waits for its turn. */

static const int crashes[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP};
enum { CRASHES = sizeof crashes / sizeof *crashes };
static struct sigaction former[CRASHES];
static int is_catching;

SC_EXPORT void sc_release_crashes(void) {
    for (int i = 0; i < CRASHES && is_catching; i++) sigaction(crashes[i], &former[i], NULL);
}

static void on_crash(int signal, siginfo_t *details, void *context) {
    (void)details;
    const mcontext_t *machine = &((ucontext_t *)context)->uc_mcontext;
#ifdef __x86_64__
    unsigned long code = (unsigned long)machine->gregs[REG_RIP];
    unsigned long stack = (unsigned long)machine->gregs[REG_RSP];
#else
    unsigned long code = machine->pc, stack = machine->sp;
#endif
    sigjmp_buf *start = sc_calls.crash(signal, code, stack);
    if (start) siglongjmp(*start, 1);
    /* It is not the design's. The instruction runs again, under the handler that there was. */
    sc_release_crashes();
}

/* The kernel has installed its own handlers by the time that the design starts. */
static void catch_crashes(void) {
    struct sigaction action = {.sa_sigaction = on_crash,
                               .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER};
    for (int i = 0; i < CRASHES; i++) sigaction(crashes[i], &action, &former[i]);
    is_catching = 1;
}

/* Runs a `main`, and returns 0 unless it crashes. With `arguments` it is that of the design. */
SC_EXPORT int sc_run(void *main, void *self, unsigned base, char **arguments, void **recovery) {
    sigjmp_buf start;
    /* cppcheck-suppress autoVariables ; it is used only until this call returns. */
    *recovery = &start;
    if (sigsetjmp(start, 0)) return 1;
    if (arguments) {
        int count = 0;
        catch_crashes();
        while (arguments[count]) count++;
        sc_exit(((int (*)(void *, unsigned, int, char **))main)(self, base, count, arguments));
    } else {
        ((void (*)(void *, unsigned))main)(self, base);
    }
    return 0;
}
