/* Bit vectors as text. `end` is the last byte of a buffer, and the result is the text's first. */
char *bit2str(unsigned base, char *end, ...);
char *ubit2str(unsigned base, char *end, ...);
void str2bit(unsigned base, const char *text, ...);
void str2ubit(unsigned base, const char *text, ...);
