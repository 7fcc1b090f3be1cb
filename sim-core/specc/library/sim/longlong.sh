/* Integers as text. `end` is the last byte of a buffer, and the result is the text's first. */
char *ll2str(unsigned base, char *end, long long value);
char *ull2str(unsigned base, char *end, unsigned long long value);
long long str2ll(unsigned base, const char *text);
unsigned long long str2ull(unsigned base, const char *text);
