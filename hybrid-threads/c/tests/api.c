// The C API, with good and bad arguments. With an argument of its own, it overflows a stack:
// "deep" by recursion, "wide" by one frame, and "declined" without the library's handler.

#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#include <unistd.h>

#include "hybrid_threads.h"

#define OK(call) assert((call) == HT_OK)
#define FAILS(call, status, text) assert((call) == (status) && strstr(ht_last_error(), text))

enum { MS = 1000000, TASKS = 8, ROUNDS = 100 };

static ht_mutex *mutex;
static ht_condvar *condvar;
static ht_semaphore *started;
static int turn;
static atomic_int hooks, wakes;

static void hook(void *count, size_t worker) { *(atomic_int *)count += (int)worker + 1; }
static void wake(void *count) { *(atomic_int *)count += 1; }

static void *take_turns(void *me) {
    for (int round = 0; round < ROUNDS; round++) {
        OK(ht_mutex_lock(mutex, HT_FOREVER));
        while (turn % TASKS != (intptr_t)me) {
            OK(ht_condvar_wait(condvar, mutex, HT_FOREVER));
        }
        OK(ht_yield());
        turn++;
        OK(ht_condvar_notify_all(condvar));
        OK(ht_mutex_unlock(mutex));
    }
    return me;
}

static void *spawn_players(void *unused) {
    ht_task *tasks[TASKS];
    for (intptr_t n = 0; n < TASKS; n++) {
        OK(ht_spawn(NULL, NULL, 0, take_turns, (void *)n, &tasks[n]));
    }
    for (intptr_t n = 0; n < TASKS; n++) {
        void *result;
        OK(ht_join(tasks[n], HT_FOREVER, &result));
        assert(result == (void *)n);
    }
    return unused;
}

static void *park(void *waker) {
    *(ht_waker **)waker = ht_waker_new();
    OK(ht_semaphore_release(started, 1));
    return (void *)(intptr_t)ht_park(HT_FOREVER);
}

static void *ignore_cancellation(void *unused) {
    OK(ht_semaphore_release(started, 1));
    while (ht_sleep(MS) != HT_FAILED) {
    }
    return unused;
}

static void *turn_elsewhere(void *runtime) {
    FAILS(ht_runtime_turn(runtime, NULL), HT_INVALID, "host's thread");
    FAILS(ht_runtime_shutdown(runtime), HT_INVALID, "host's thread");
    return NULL;
}

static void *recurse(void *depth) {
    volatile char frame[512] = {0};
    return depth ? (char *)recurse((char *)depth - 1) + frame[0] : NULL;
}

static void bad_arguments(void) {
    ht_runtime *runtime;
    ht_builder *builder = ht_builder_new();
    OK(ht_builder_workers(builder, 0));
    FAILS(ht_runtime_new(builder, &runtime), HT_INVALID, "not 0");
    OK(ht_builder_workers(builder, 1));
    OK(ht_builder_cores(builder, (size_t[]){5000}, 1));
    FAILS(ht_runtime_new(builder, &runtime), HT_FAILED, "core 5000");
    ht_builder_free(builder);
    FAILS(ht_runtime_new(NULL, NULL), HT_INVALID, "`runtime` is NULL");
    FAILS(ht_spawn(NULL, NULL, 0, park, NULL, NULL), HT_INVALID, "`runtime` is NULL");
    FAILS(ht_join(NULL, 0, NULL), HT_INVALID, "`task` is NULL");
    FAILS(ht_wake(ht_waker_new()), HT_INVALID, "`waker` is NULL");
    FAILS(ht_park(0), HT_INVALID, "only a task");
    FAILS(ht_mutex_unlock(mutex), HT_INVALID, "not locked");
    ht_detach(NULL);
}

static void timeouts_and_closing(void) {
    OK(ht_mutex_lock(mutex, 0));
    OK(ht_condvar_notify_one(condvar));
    assert(ht_condvar_wait(condvar, mutex, MS) == HT_TIMEOUT);
    assert(ht_mutex_lock(mutex, MS) == HT_TIMEOUT);
    OK(ht_mutex_unlock(mutex));
    assert(ht_semaphore_acquire(started, 0) == HT_TIMEOUT);

    void *value;
    ht_channel *channel = ht_channel_new(1);
    assert(ht_channel_recv(channel, MS, &value) == HT_TIMEOUT);
    OK(ht_channel_send(channel, &turn, 0));
    assert(ht_channel_send(channel, NULL, 0) == HT_TIMEOUT);
    OK(ht_channel_close(channel));
    assert(ht_channel_send(channel, NULL, 0) == HT_CLOSED);
    OK(ht_channel_recv(channel, 0, &value));
    assert(value == &turn && ht_channel_recv(channel, HT_FOREVER, NULL) == HT_CLOSED);
    ht_channel_free(channel);
}

static void with_threads(void) {
    ht_runtime *runtime;
    ht_builder *builder = ht_builder_new();
    OK(ht_builder_workers(builder, 2));
    OK(ht_builder_cores(builder, NULL, 0));
    OK(ht_builder_stack_size(builder, 128 << 10));
    OK(ht_builder_shutdown_grace(builder, HT_FOREVER));
    OK(ht_builder_hooks(builder, hook, hook, &hooks));
    OK(ht_runtime_new(builder, &runtime));
    ht_builder_free(builder);
    assert(hooks == 3);
    FAILS(ht_runtime_turn(runtime, NULL), HT_INVALID, "threads of its own");

    ht_task *task;
    OK(ht_spawn(runtime, "tiny", 1, park, NULL, &task));
    FAILS(ht_join(task, HT_FOREVER, NULL), HT_INVALID, "stack size");
    OK(ht_spawn(runtime, "referee", 0, spawn_players, NULL, &task));
    OK(ht_join(task, HT_FOREVER, NULL));
    uint64_t switches;
    OK(ht_runtime_counters(runtime, &switches, NULL, NULL));
    assert(turn == TASKS * ROUNDS && switches > TASKS * ROUNDS);

    // A shutdown reaches C code as a status, and never unwinds through it.
    ht_waker *waker;
    void *status;
    OK(ht_spawn(runtime, NULL, 0, park, &waker, &task));
    OK(ht_spawn(runtime, "stubborn", 0, ignore_cancellation, NULL, NULL));
    OK(ht_semaphore_acquire(started, HT_FOREVER));
    OK(ht_semaphore_acquire(started, HT_FOREVER));
    assert(ht_join(task, MS, NULL) == HT_TIMEOUT);
    FAILS(ht_runtime_shutdown(runtime), HT_FAILED, "stubborn");
    OK(ht_join(task, 0, &status));
    assert((intptr_t)status == HT_CANCELLED && hooks == 6);
    OK(ht_wake(waker));
    ht_waker_free(waker);
}

static void hosted(void) {
    ht_runtime *runtime;
    ht_task *task;
    ht_waker *waker;
    uint64_t idle;
    void *status;
    OK(ht_runtime_new_hosted(NULL, wake, &wakes, &runtime));
    OK(ht_spawn(runtime, NULL, 0, park, &waker, &task));
    OK(ht_runtime_turn(runtime, &idle));
    assert(idle == HT_FOREVER && wakes == 1);
    OK(ht_wake(waker));
    OK(ht_runtime_turn(runtime, NULL));
    OK(ht_join(task, 0, &status));
    assert((intptr_t)status == HT_OK && wakes == 2);
    ht_waker_free(waker);

    pthread_t thread;
    assert(!pthread_create(&thread, NULL, turn_elsewhere, runtime) && !pthread_join(thread, NULL));
    OK(ht_spawn(runtime, NULL, 0, park, NULL, &task));
    OK(ht_runtime_shutdown(runtime));
    assert(ht_join(task, 0, NULL) == HT_CANCELLED);
}

static void *wide_frame(void *unused) {
    volatile char frame[96 << 10];
    frame[0] = 0;
    return (char *)unused + frame[0];
}

static void overflow(const char *how) {
    ht_runtime *runtime;
    if (!strcmp(how, "declined")) {
        OK(ht_decline_overflow_handler());
    }
    OK(ht_runtime_new_hosted(NULL, NULL, NULL, &runtime));
    void *(*function)(void *) = strcmp(how, "wide") ? recurse : wide_frame;
    OK(ht_spawn(runtime, how, 32 << 10, function, (void *)1000, NULL));
    ht_runtime_turn(runtime, NULL);
}

int main(int count, char **arguments) {
    alarm(120);
    if (count > 1) {
        overflow(arguments[1]);
        return 0;
    }
    mutex = ht_mutex_new();
    condvar = ht_condvar_new();
    started = ht_semaphore_new(0);
    bad_arguments();
    timeouts_and_closing();
    with_threads();
    hosted();
    FAILS(ht_decline_overflow_handler(), HT_INVALID, "installed already");
    ht_semaphore_free(started);
    ht_condvar_free(condvar);
    ht_mutex_free(mutex);
    return 0;
}
