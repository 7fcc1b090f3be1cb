/* Timed Fibonacci: a tree of 32 leaves, each of which recurses in plain C after a delay of its own.
 * No two leaves are ever at one time, so only the out-of-order scheduler runs them in parallel. */
#include <sim.sh>
#include <stdio.h>

#ifndef N
#define N 42
#endif

long fibonacci(int n) { return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2); }

behavior Level0(in int n, in int place, out long result) {
    void main(void) {
        waitfor place + 1;
        result = fibonacci(n);
    }
};

#define LEVEL(Name, Child)                                            \
    behavior Name(in int n, in int place, out long result) {          \
        int n1, n2, place1, place2;                                   \
        long result1, result2;                                        \
        Child first(n1, place1, result1), second(n2, place2, result2); \
        void main(void) {                                             \
            n1 = n - 1, place1 = 2 * place;                           \
            n2 = n - 2, place2 = 2 * place + 1;                       \
            par { first; second; }                                    \
            result = result1 + result2;                               \
        }                                                             \
    };

LEVEL(Level1, Level0)
LEVEL(Level2, Level1)
LEVEL(Level3, Level2)
LEVEL(Level4, Level3)
LEVEL(Level5, Level4)

behavior Main {
    long result;
    Level5 tree(N, 0, result);

    int main(void) {
        tree;
        printf("fibonacci(%d) = %ld at %llu\n", N, result, now());
        return 0;
    }
};
