/* The corners of C. It must print the same as SpecC as it does when the C compiler builds it. */
#include <assert.h>
#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <float.h>
#include <inttypes.h>
#include <limits.h>
#include <locale.h>
#include <math.h>
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>
#include <wchar.h>

#define SHOW(x) printf("%s = %.10g\n", #x, (double)(x))
#define JOIN(a, ...) a##__VA_ARGS__

typedef struct node { struct node *next; int value; char name[]; } node;
struct flags { unsigned a : 3, : 0, b : 5; signed c : 4; _Bool d : 1; unsigned long e : 40; };
union number { float real; uint32_t bits; struct { unsigned char low, high; }; };
#pragma pack(push, 2)
struct tight { char tag; double value; };
#pragma pack(pop)
struct wrapped { int grid[2][3]; struct { short x, y; } corner; const char *text; };
enum colour { RED, GREEN = 5, BLUE, DARK = -1 };
typedef int (*operation)(int, int);

extern int later[];
static struct wrapped elided = {1, 2, 3, 4, 5, 6, 7, 8, "text"};
struct wrapped designated = {.corner.y = 2, "after", .grid = {[1] = {[2] = 9}}, .grid[0][1] = 3, 4};
const char *const names[] = {"zero", [3] = "three", "fo" "ur"};
int *inside = &elided.grid[1][1], later[4] = {1, 2};
static const double ratio = 1.0 / 3;
jmp_buf escape;

static int add(int a, int b) { return a + b; }
static inline int subtract(int a, int b) { return a - b; }
static operation choose(int which) { return which ? add : &subtract; }
static int (*rows(void))[3] { return elided.grid; }
static struct wrapped changed(struct wrapped value) { value.corner.x++; return value; }
static int descending(const void *a, const void *b) { return *(const int *)b - *(const int *)a; }
static void leap(int value) { longjmp(escape, value); }

static double old_style(count, scale) char count; float scale; { return count * scale; }

static double sum(int count, ...) {
    va_list list;
    double total = 0;
    va_start(list, count);
    while (count--) total += count % 2 ? va_arg(list, int) : va_arg(list, double);
    va_end(list);
    return total;
}

static int trace(int n, int matrix[n][n]) {
    int total = 0;
    for (int i = 0; i < n; i++) total += matrix[i][i];
    return total;
}

static void copy(char *to, const char *from, int count) {
    int rounds = (count + 3) / 4;
    switch (count % 4) {
    case 0: do { *to++ = *from++;
    case 3: *to++ = *from++;
    case 2: *to++ = *from++;
    case 1: *to++ = *from++;
            } while (--rounds > 0);
    }
}

int main(void) {
    struct flags flags = {9, 31, -3, 2, 1};
    union number number = {1.5f};
    int n = 3, matrix[n][n], values[] = {3, 1, 2}, in = 1, out = 2, range = 3, bit = 4, self = 5, sc_calls = 6;
    char text[16] = {0}, *end;
    unsigned char small = 250;
    node *item = malloc(sizeof *item + 4);

    for (int i = 0; i < n * n; i++) matrix[i / n][i % n] = i;
    SHOW(trace(n, matrix) + sizeof matrix);
    SHOW(flags.a - 2 < 0);
    SHOW((flags.b += 2) + flags.c * flags.d + (long)flags.e);
    SHOW(sizeof flags + 100 * sizeof(struct tight) + 10000 * offsetof(struct wrapped, corner.y));
    SHOW(number.bits + number.high);
    SHOW(elided.corner.y + *inside + rows()[1][2] + changed(elided).corner.x + changed(elided).grid[0][1]);
    SHOW(designated.grid[1][2] + designated.grid[0][2] * 10 + designated.corner.y * 100 + *designated.text);
    SHOW(sizeof names / sizeof *names + strlen(names[4]) + sizeof later + 2[values]);
    SHOW(choose(1)(2, 3) * (*choose(0))(2, 3) + BLUE + (DARK < RED));
    SHOW(old_style(3, 1.5) + sum(4, 1, 2.5, 'a', 0.25f) + ratio);
    SHOW((small += 10) + (-1 < 1u) + (-1L < 1u) + -7 / 2 + -7 % 2 + (1u << 31 >> 30) + ~0ull / 3e18);
    SHOW(sizeof 'a' + sizeof 1.0f + sizeof 0x80000000 + sizeof 2147483648 + sizeof(n ? 'a' : 1.0) + sizeof L"ab");
    SHOW('\377' + '\x41' + '\n' + 'ab' + L'é' + 010 + 0x1p-2 + 1e-3L + .5 + DBL_EPSILON + wcslen(L"é€"));
    SHOW(((struct wrapped){.corner = {4, 5}}).corner.y + ((int[]){1, 2, 3})[2] + (int){7});
    SHOW(in + out + range + bit + self + JOIN(sc_, calls) + ({ int t = n; t * t; }) + (n++, n--, n));
    SHOW(isnan(NAN) + isinf(HUGE_VAL) + !!isdigit('4') + toupper('a') + floor(sqrt(INT_MAX)) + (bool)0.1);
    SHOW(strtol("12x", &end, 10) + (errno = 0));
    qsort(values, 3, sizeof *values, descending);
    copy(text, "unrolled", 7);
    strcpy(item->name, "abc");
    printf("%d %s %s %s %s %" PRId64 " \"\\?\t%%\n", values[0], text, item->name, end, __func__, INT64_MIN);
    if ((n = setjmp(escape)) < 3) leap(3);
    switch (n) { case 1 ... 3: puts("low"); default: goto done; }
    puts("passed over");
done:
    assert(item != NULL && n == 3);
    return 0;
}
