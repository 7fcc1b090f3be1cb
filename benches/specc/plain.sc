/* Plain computation, which is also C: as SpecC its data are a behavior's members and ports. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define SIDE 256
#define PRIMES 400000

#ifdef __SPECC__
behavior Work(unsigned char image[SIDE][SIDE], unsigned long sum) {
#else
static unsigned char image[SIDE][SIDE];
static unsigned long sum;
#endif
    float a[SIDE][SIDE], b[SIDE][SIDE];
    char is_composite[PRIMES];

    void blur(void) {
        for (int y = 1; y < SIDE - 1; y++)
            for (int x = 1; x < SIDE - 1; x++)
                image[y][x] = (image[y - 1][x] + image[y + 1][x] + image[y][x - 1] + image[y][x + 1]) / 4 + x;
    }

    void multiply(int round) {
        for (int i = 0; i < SIDE; i++)
            for (int j = 0; j < SIDE; j++) a[i][j] = image[i][j], b[i][j] = 0;
        for (int i = 0; i < 16; i++)
            for (int k = 0; k < SIDE; k++)
                for (int j = 0; j < SIDE; j++) b[i][j] += a[i][k] * a[k][j];
        sum += (unsigned long)b[round % 16][round % SIDE];
    }

    void sieve(void) {
        int count = 0;
        for (int n = 2; n < PRIMES; n++) {
            if (is_composite[n]) continue;
            count++;
            for (int multiple = 2 * n; multiple < PRIMES; multiple += n) is_composite[multiple] = 1;
        }
        sum += count;
    }

    int main(void) {
        struct timespec start, end;
        clock_gettime(CLOCK_MONOTONIC, &start);
        for (int round = 0; round < 200; round++) blur(), multiply(round), sieve();
        clock_gettime(CLOCK_MONOTONIC, &end);
        printf("{\"digest\":\"%lx\",\"wall_seconds\":%f}\n", sum,
               end.tv_sec - start.tv_sec + (end.tv_nsec - start.tv_nsec) / 1e9);
        return 0;
    }
#ifdef __SPECC__
};

behavior Main {
    unsigned char image[SIDE][SIDE];
    unsigned long sum;
    Work work(image, sum);
    void main(void) { work; }
};
#endif
