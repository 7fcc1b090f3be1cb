/* Bit vectors of more than 64 bits, and the conversions of numbers to and from text. */

#include <string.h>

#include "design.h"

#define WEAK __attribute__((weak))

static int is_negative(const sc_word *bits, long count, int is_signed) {
    return is_signed && bits[count - 1] >> 63;
}

static void negate(sc_word *bits, long count) {
    sc_word carry = 1;
    for (long i = 0; i < count; i++) carry = __builtin_add_overflow(~bits[i], carry, &bits[i]);
}

/* Copies the absolute value, and says whether there was a sign. */
static int magnitude(sc_word *to, const sc_word *from, long count, int is_signed) {
    int negative = is_negative(from, count, is_signed);
    sc_resize(to, count, from, count, 0);
    if (negative) negate(to, count);
    return negative;
}

void sc_fit(sc_word *bits, long width, int is_signed) {
    sc_word *top = &bits[(width - 1) / 64];
    int used = (int)((width - 1) % 64) + 1;
    *top = is_signed ? (sc_word)sc_signed(*top, used) : sc_unsigned(*top, used);
}

void sc_resize(sc_word *to, long count, const sc_word *from, long from_count, int is_signed) {
    sc_word fill = is_negative(from, from_count, is_signed) ? ~0ul : 0;
    for (long i = 0; i < count; i++) to[i] = i < from_count ? from[i] : fill;
}

void sc_copy(sc_word *to, sc_word to_width, sc_word to_low, const sc_word *from, sc_word from_width,
             sc_word from_low, sc_word width, int is_reversed) {
    if (to_low >= to_width || from_low >= from_width) return;
    for (sc_word done = 0, step; done < width; done += step) {
        sc_word source = from_low + (is_reversed ? width - 1 - done : done), target = to_low + done;
        step = is_reversed ? 1 : 64 - (source % 64 > target % 64 ? source % 64 : target % 64);
        if (step > width - done) step = width - done;
        to[target / 64] =
            sc_deposit(to[target / 64], target % 64, from[source / 64] >> source % 64, (int)step);
    }
}

int sc_compare(const sc_word *a, const sc_word *b, long count, int is_signed) {
    int signs = is_negative(b, count, is_signed) - is_negative(a, count, is_signed);
    for (long i = count - 1; i >= 0 && !signs; i--)
        if (a[i] != b[i]) return a[i] < b[i] ? -1 : 1;
    return signs;
}

void sc_shift_up(sc_word *to, const sc_word *from, long count, sc_word by) {
    for (long i = count - 1; i >= 0; i--) {
        long source = i - (long)(by / 64);
        sc_word high = source >= 0 ? from[source] : 0, low = source > 0 ? from[source - 1] : 0;
        to[i] = high << by % 64 | sc_down(low, 64 - by % 64, 0);
    }
}

void sc_shift_down(sc_word *to, const sc_word *from, long count, sc_word by, int is_signed) {
    sc_word fill = is_negative(from, count, is_signed) ? ~0ul : 0;
    for (long i = 0; i < count; i++) {
        long source = i + (long)(by / 64);
        sc_word low = source < count ? from[source] : fill;
        sc_word high = source + 1 < count ? from[source + 1] : fill;
        to[i] = low >> by % 64 | sc_up(high, 64 - by % 64);
    }
}

_Bool sc_is_set(const sc_word *bits, long count) {
    sc_word all = 0;
    for (long i = 0; i < count; i++) all |= bits[i];
    return all != 0;
}

static void multiply(sc_word *to, const sc_word *a, const sc_word *b, long count) {
    for (long i = 0; i < count; i++) {
        unsigned __int128 sum = 0;
        for (long j = 0; i + j < count; j++, sum >>= 64) {
            sum += (unsigned __int128)a[i] * b[j] + to[i + j];
            to[i + j] = (sc_word)sum;
        }
    }
}

static void divide(int op, sc_word *to, const sc_word *a, const sc_word *b, long count,
                   int is_signed) {
    sc_word quotient[count], divisor[count + 1], rest[count + 1];
    int negative = magnitude(quotient, a, count, is_signed);
    negative ^= magnitude(divisor, b, count, is_signed) && op == '/';
    if (!sc_is_set(divisor, count)) __builtin_trap();
    divisor[count] = 0;
    memset(rest, 0, sizeof rest);
    for (long bit = 0; bit < 64 * count; bit++) {
        sc_shift_up(rest, rest, count + 1, 1);
        rest[0] |= quotient[count - 1] >> 63;
        sc_shift_up(quotient, quotient, count, 1);
        if (sc_compare(rest, divisor, count + 1, 0) >= 0) {
            sc_compute('-', rest, rest, divisor, count + 1, 0);
            quotient[0] |= 1;
        }
    }
    sc_resize(to, count, op == '/' ? quotient : rest, count, 0);
    if (negative) negate(to, count);
}

/* For a product, `to` must be zero. `~` takes only `b`. */
void sc_compute(int op, sc_word *to, const sc_word *a, const sc_word *b, long count, int is_signed) {
    unsigned __int128 sum = op == '-';
    if (op == '*') {
        multiply(to, a, b, count);
    } else if (op == '/' || op == '%') {
        divide(op, to, a, b, count, is_signed);
    } else {
        for (long i = 0; i < count; i++, sum >>= 64) {
            sum += (unsigned __int128)a[i] + (op == '-' ? ~b[i] : b[i]);
            to[i] = op == '&'   ? a[i] & b[i]
                    : op == '|' ? a[i] | b[i]
                    : op == '^' ? a[i] ^ b[i]
                    : op == '~' ? ~b[i]
                                : (sc_word)sum;
        }
    }
}

long double sc_to_float(const sc_word *bits, long count, int is_signed) {
    sc_word size[count];
    long double value = 0;
    int negative = magnitude(size, bits, count, is_signed);
    for (long i = count - 1; i >= 0; i--) value = value * 0x1p64L + size[i];
    return negative ? -value : value;
}

void sc_from_float(sc_word *to, long count, long double value) {
    long double size = __builtin_isfinite(value) ? __builtin_fabsl(value) : 0;
    long top = 0;
    for (; size >= 0x1p64L; top++) size /= 0x1p64L;
    for (; top >= 0; top--) {
        sc_word word = (sc_word)size;
        if (top < count) to[top] = word;
        size = (size - word) * 0x1p64L;
    }
    if (value < 0) negate(to, count);
}

/* In base 2 it shows every bit of the vector, as a literal does. */
static char *to_text(unsigned base, char *end, const sc_word *bits, int width, int is_signed,
                     int shows_all) {
    long count = (width + 63) / 64;
    sc_word rest[count];
    const char *last = end;
    sc_resize(rest, count, bits, count, 0);
    sc_fit(rest, width, is_signed && !shows_all);
    int negative = magnitude(rest, rest, count, is_signed && !shows_all);
    *end = 0;
    if (base < 2 || base > 36) return end;
    do {
        unsigned __int128 carry = 0;
        for (long i = count - 1; i >= 0; i--, carry %= base) {
            carry = carry << 64 | rest[i];
            rest[i] = (sc_word)(carry / base);
        }
        *--end = "0123456789abcdefghijklmnopqrstuvwxyz"[carry];
    } while (shows_all ? last - end < width : sc_is_set(rest, count));
    if (negative) *--end = '-';
    return end;
}

char *sc_bits_to_text(unsigned base, char *end, const sc_word *bits, int width, int is_signed) {
    return to_text(base, end, bits, width, is_signed, base == 2);
}

static unsigned digit(char character) {
    unsigned letter = (unsigned)(character | 32) - 'a';
    return character >= '0' && character <= '9' ? (unsigned)(character - '0')
           : letter < 26                        ? letter + 10
                                                : ~0u;
}

void sc_text_to_bits(unsigned base, const char *text, void *bits, int width, int is_signed) {
    long count = (width + 63) / 64;
    sc_word value[count];
    int negative = *text == '-';
    memset(value, 0, sizeof value);
    for (text += negative || *text == '+'; digit(*text) < base; text++) {
        unsigned __int128 sum = digit(*text);
        for (long i = 0; i < count; i++, sum >>= 64) {
            sum += (unsigned __int128)value[i] * base;
            value[i] = (sc_word)sum;
        }
    }
    if (negative) negate(value, count);
    sc_fit(value, width, is_signed);
    memcpy(bits, value, width <= 32 ? 4 : sizeof value);
}

WEAK char *ll2str(unsigned base, char *end, long long value) {
    return to_text(base, end, &(sc_word){(sc_word)value}, 64, 1, 0);
}

WEAK char *ull2str(unsigned base, char *end, unsigned long long value) {
    return to_text(base, end, &(sc_word){value}, 64, 0, 0);
}

WEAK unsigned long long str2ull(unsigned base, const char *text) {
    sc_word value;
    sc_text_to_bits(base, text, &value, 64, 0);
    return value;
}

WEAK long long str2ll(unsigned base, const char *text) { return (long long)str2ull(base, text); }

WEAK const char *time2str(char *buffer, unsigned long long time) {
    char digits[21];
    const char *start = ull2str(10, &digits[20], time);
    return memcpy(buffer, start, strlen(start) + 1);
}

WEAK unsigned long long str2time(const char *text) { return str2ull(10, text); }
