/* What the C of a design and its support share. It includes no header, so that every name that
 * does not begin with `sc_` is the design's own. */

#define SC_EXPORT __attribute__((visibility("default")))
#pragma GCC visibility push(hidden)

struct sc_instance {
    void *const *methods;
    unsigned long id;
};

struct sc_class {
    void (*start)(void *self);
    void *main;
    void *const *methods;
};

/* Where a variable is read and written. Both are null if it is made of pieces. */
struct sc_view {
    char *now, *next;
    unsigned long id;
};

/* An event of a `try`, and its handler. */
struct sc_watch {
    unsigned event, handler, is_trap;
};

/* The runtime, as `table` in src/run/calls.rs has it. `node` is where the caller is in the flow. */
struct sc_calls {
    void (*gate)(unsigned node);
    void (*wait)(unsigned node, unsigned line, const unsigned *events, unsigned count, int all);
    void (*notify)(unsigned node, unsigned line, const unsigned *events, unsigned count, int one);
    void (*wait_for)(unsigned node, unsigned line, unsigned long delay);
    void (*fork)(unsigned node, unsigned line, void *const *children, unsigned first, unsigned end);
    int (*guard)(unsigned node, unsigned line, void *child, const struct sc_watch *watched,
                 unsigned count);
    int (*thaw)(unsigned node);
    void (*gather)(unsigned long view, void *value, int next);
    void (*close)(unsigned long view, const void *value);
    void (*settle)(void);
    int (*may_print)(void);
    void (*hold)(void *stream, const char *text, unsigned long length);
    void (*end)(int status, const char *error);
    unsigned long (*ask)(int question);
    char *(*touch)(const void *address, unsigned long size, unsigned site);
    void (*block)(const void *address, unsigned long size, unsigned site);
    void (*enter)(void *instance);
    void (*leave)(void *instance);
    void *(*crash)(int signal, unsigned long code, unsigned long stack);
};

extern struct sc_calls sc_calls;
extern char *sc_arena;
extern const unsigned *sc_callees;
/* How many more times each heavy block may run alone before the runtime times it again. */
extern int *sc_credits;
/* Zero while one thread runs at a time and no text is held back. Gates are then open. */
extern unsigned char sc_flags;
enum { SC_GATED = 1, SC_HOLDING = 2 };

#define SC_FLAGS __atomic_load_n(&sc_flags, __ATOMIC_ACQUIRE)
#define SC_GATE(node) (__builtin_expect(SC_FLAGS & SC_GATED, 0) ? sc_calls.gate(node) : (void)0)
#define SC_HEAVY_GATE(node) \
    (SC_FLAGS & SC_GATED || --sc_credits[node] < 0 ? sc_calls.gate(node) : (void)0)
#define SC_SETTLE (SC_FLAGS ? sc_calls.settle() : (void)0)
#define SC_READ(T, view) (*(T *)((view).now ? (view).now : sc_gather((view).id, &(T){0}, 0)))
#define SC_OPEN(T, view) ((T *)((view).next ? (view).next : sc_gather((view).id, &(T){0}, 1)))

static inline char *sc_gather(unsigned long view, void *value, int next) {
    sc_calls.gather(view, value, next);
    return value;
}

enum { SC_TIME, SC_DELTA, SC_THREAD };

static inline unsigned long sc_now(void) { return sc_calls.ask(SC_TIME); }

/* Bit vectors of up to 64 bits. */

static inline unsigned long sc_unsigned(unsigned long bits, int width) {
    return bits << (64 - width) >> (64 - width);
}

static inline long sc_signed(unsigned long bits, int width) {
    return (long)(bits << (64 - width)) >> (64 - width);
}

static inline unsigned long sc_up(unsigned long bits, unsigned long count) {
    return count < 64 ? bits << count : 0;
}

static inline unsigned long sc_down(unsigned long bits, unsigned long count, int is_signed) {
    if (is_signed) return (unsigned long)((long)bits >> (count < 64 ? count : 63));
    return count < 64 ? bits >> count : 0;
}

static inline unsigned long sc_divide(long a, long b, int op) {
    if (b == -1) return op == '/' ? -(unsigned long)a : 0;
    return (unsigned long)(op == '/' ? a / b : a % b);
}

static inline unsigned long sc_deposit(unsigned long whole, unsigned long low, unsigned long part,
                                       int width) {
    return (whole & ~sc_up(sc_unsigned(~0ul, width), low)) | sc_up(sc_unsigned(part, width), low);
}

/* Wider ones, as `count` words with the least significant first. */

typedef unsigned long sc_word;
void sc_fit(sc_word *bits, long width, int is_signed);
void sc_resize(sc_word *to, long count, const sc_word *from, long from_count, int is_signed);
void sc_copy(sc_word *to, sc_word to_width, sc_word to_low, const sc_word *from, sc_word from_width,
             sc_word from_low, sc_word width, int is_reversed);
void sc_compute(int op, sc_word *to, const sc_word *a, const sc_word *b, long count, int is_signed);
int sc_compare(const sc_word *a, const sc_word *b, long count, int is_signed);
void sc_shift_up(sc_word *to, const sc_word *from, long count, sc_word by);
void sc_shift_down(sc_word *to, const sc_word *from, long count, sc_word by, int is_signed);
_Bool sc_is_set(const sc_word *bits, long count);
long double sc_to_float(const sc_word *bits, long count, int is_signed);
void sc_from_float(sc_word *to, long count, long double value);
char *sc_bits_to_text(unsigned base, char *end, const sc_word *bits, int width, int is_signed);
void sc_text_to_bits(unsigned base, const char *text, void *bits, int width, int is_signed);

/* The C library's printing, in the order of the simulation. */

int sc_printf(const char *format, ...);
int sc_fprintf(void *stream, const char *format, ...);
int sc_vprintf(const char *format, __builtin_va_list list);
int sc_vfprintf(void *stream, const char *format, __builtin_va_list list);
int sc_puts(const char *text);
int sc_fputs(const char *text, void *stream);
int sc_putchar(int character);
int sc_putc(int character, void *stream);
int sc_fputc(int character, void *stream);
unsigned long sc_fwrite(const void *data, unsigned long size, unsigned long count, void *stream);
int sc_fflush(void *stream);

/* The heap, for the race detector. */

void *sc_allocated(void *block, unsigned site);
void sc_freed(void *block, unsigned site);

/* The bytes that `strncpy` reads of a text. */
static inline unsigned long sc_text_within(const char *text, unsigned long most) {
  const char *end = __builtin_memchr(text, 0, most);
  return end ? (unsigned long)(end - text) + 1 : most;
}

#pragma GCC visibility pop
