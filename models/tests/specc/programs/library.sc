/* The C library's hidden state is used in order, and what the analysis cannot follow stays exact. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

char words[] = "one two three four";
int total;

void pause_and_add(int n) {
    waitfor n;
    total = 10 * total + n;
}

int ticket(void) {
    static int next = 1;
    return next++;
}

void farewell(void) { printf("total %d\n", total); }

behavior User(in const int n, in FILE *file) {
    void main(void) {
        void (*step)(int) = pause_and_add;
        volatile int spin = 0;
        while (spin < 300000 * n) spin++;
        printf("%d %s\n", ticket(), strtok(n == 3 ? words : NULL, " "));
        fprintf(file, "%d", n);
        step(n);
    }
};

behavior Main {
    FILE *file;
    User a(3, file), b(1, file), c(2, file);
    void main(void) {
        char text[8];
        atexit(farewell);
        file = tmpfile();
        par { a; b; c; }
        rewind(file);
        puts(fgets(text, sizeof text, file));
    }
};
/* Output:
1 one
2 two
3 three
312
total 123
*/
