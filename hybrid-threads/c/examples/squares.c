// A task sends squares through a channel, and the main thread adds them up.

#include <stdio.h>

#include "hybrid_threads.h"

static void *send_squares(void *channel) {
    for (uintptr_t n = 1; n <= 10; n++) {
        if (ht_channel_send(channel, (void *)(n * n), HT_FOREVER) != HT_OK) {
            break;
        }
    }
    ht_channel_close(channel);
    return NULL;
}

int main(void) {
    ht_runtime *runtime;
    if (ht_runtime_new(NULL, &runtime) != HT_OK) {
        fprintf(stderr, "%s\n", ht_last_error());
        return 1;
    }
    ht_channel *channel = ht_channel_new(2);
    ht_spawn(runtime, "squares", 0, send_squares, channel, NULL);

    uintptr_t sum = 0;
    for (void *square; ht_channel_recv(channel, HT_FOREVER, &square) == HT_OK;) {
        sum += (uintptr_t)square;
    }
    printf("sum of squares: %lu\n", (unsigned long)sum);

    ht_runtime_shutdown(runtime);
    ht_channel_free(channel);
    return 0;
}
