// The library as a guest: what belongs to a task, what survives a shutdown, and travelling homes.

#include <sched.h>
#include <unistd.h>

#include <atomic>
#include <cassert>
#include <cfenv>
#include <cstdlib>
#include <cstring>
#include <exception>
#include <stdexcept>
#include <string>

#include "hybrid_threads.h"

#define OK(call) assert((call) == HT_OK)

namespace {

constexpr uint64_t MS = 1000000;

ht_runtime *runtime;
ht_mutex *mutex;
std::atomic<int> arrived;

void start(size_t workers, void (*on_start)(void *, size_t) = nullptr) {
    ht_builder *builder = ht_builder_new();
    OK(ht_builder_workers(builder, workers));
    OK(ht_builder_travelling_homes(builder));
    OK(ht_builder_hooks(builder, on_start, nullptr, nullptr));
    OK(ht_runtime_new(builder, &runtime));
    ht_builder_free(builder);
    arrived = 0;
}

ht_task *spawn(void *(*function)(void *), void *argument = nullptr) {
    ht_task *task;
    OK(ht_spawn(runtime, nullptr, 0, function, argument, &task));
    return task;
}

// Runs `function` on several tasks at once, and gives each a pointer to its number.
void crowd(void *(*function)(void *)) {
    int numbers[] = {0, 1, 2, 3, 4, 5};
    ht_task *tasks[6];
    for (int &n : numbers) tasks[n] = spawn(function, &n);
    for (ht_task *task : tasks) OK(ht_join(task, HT_FOREVER, nullptr));
}

void await_arrivals(int count) {
    while (arrived < count) sched_yield();
}

void *round_in_own_way(void *number) {
    assert(fegetround() == FE_TOWARDZERO);
    const int mode = *static_cast<int *>(number) % 2 ? FE_UPWARD : FE_DOWNWARD;
    fesetround(mode);
    for (int round = 0; round < 20; round++) {
        OK(round % 2 ? ht_yield() : ht_sleep(MS / 10));
        volatile double one = 1;
        assert(fegetround() == mode && (one + 1e-30 > 1) == (mode == FE_UPWARD));
    }
    return nullptr;
}

void *wait_while_throwing_and_catching(void *number) {
    struct Slow {
        ~Slow() {
            OK(ht_sleep(MS));
            assert(std::uncaught_exceptions() == 1);
        }
    };
    const int n = *static_cast<int *>(number);
    const std::string text(100, char('a' + n));
    assert(!std::current_exception());
    try {
        try {
            Slow slow;
            throw std::runtime_error(text);
        } catch (...) {
            OK(ht_sleep((1 + n % 3) * MS));
            throw;
        }
    } catch (const std::exception &error) {
        assert(error.what() == text);
    }
    return nullptr;
}

void each_task_has_its_own_rounding_and_exceptions() {
    for (size_t workers : {1, 2}) {
        start(workers, [](void *, size_t) { fesetround(FE_TOWARDZERO); });
        crowd(round_in_own_way);
        crowd(round_in_own_way);
        crowd(wait_while_throwing_and_catching);
        OK(ht_runtime_shutdown(runtime));
    }
}

void a_host_keeps_its_rounding_and_exceptions() {
    int n = 0;
    OK(ht_runtime_new_hosted(nullptr, nullptr, nullptr, &runtime));
    ht_task *tasks[] = {spawn(round_in_own_way, &n), spawn(wait_while_throwing_and_catching, &n)};
    fesetround(FE_TOWARDZERO);
    try {
        throw 7;
    } catch (...) {
        const std::exception_ptr own = std::current_exception();
        for (uint64_t idle = 0; idle != HT_FOREVER;) {
            OK(ht_runtime_turn(runtime, &idle));
            assert(fegetround() == FE_TOWARDZERO && std::current_exception() == own);
        }
    }
    fesetround(FE_TONEAREST);
    for (ht_task *task : tasks) OK(ht_join(task, 0, nullptr));
    OK(ht_runtime_shutdown(runtime));
}

void *borrow_slowly(void *local) {
    OK(ht_mutex_lock(mutex, 0));
    arrived++;
    assert(ht_park(HT_FOREVER) == HT_CANCELLED);
    for (int n = 0; n < 300; n++) assert(ht_sleep(MS) == HT_CANCELLED);
    *static_cast<int *>(local) = 1;
    OK(ht_mutex_unlock(mutex));
    return nullptr;
}

void a_parent_outwaits_its_borrower_in_a_shutdown() {
    mutex = ht_mutex_new();
    start(1);
    ht_task *parent = spawn([](void *) -> void * {
        int local = 0;
        OK(ht_join_uncancelled(spawn(borrow_slowly, &local), HT_FOREVER, nullptr));
        assert(local == 1 && ht_sleep(MS) == HT_CANCELLED);
        return nullptr;
    });
    await_arrivals(1);
    ht_task *locker = spawn([](void *) -> void * {
        arrived++;
        OK(ht_mutex_lock_uncancelled(mutex, HT_FOREVER));
        OK(ht_mutex_unlock(mutex));
        return nullptr;
    });
    await_arrivals(2);
    OK(ht_runtime_shutdown(runtime));
    for (ht_task *task : {parent, locker}) OK(ht_join(task, 0, nullptr));
    ht_mutex_free(mutex);
}

void a_task_cannot_shut_down_its_own_runtime() {
    start(2);
    crowd([](void *) -> void * {
        assert(ht_runtime_shutdown(runtime) == HT_INVALID && strstr(ht_last_error(), "its own"));
        return nullptr;
    });
    OK(ht_runtime_shutdown(runtime));
}

// The host's callback runs in the middle of `ht_wake`, where another core could run the task.
void a_woken_task_may_free_its_waker_at_once() {
    static ht_waker *waker;
    const auto turn = [](void *) { OK(ht_runtime_turn(runtime, nullptr)); };
    OK(ht_runtime_new_hosted(nullptr, turn, nullptr, &runtime));
    ht_detach(spawn([](void *) -> void * {
        waker = ht_waker_new();
        OK(ht_park(HT_FOREVER));
        ht_waker_free(waker);
        waker = nullptr;
        return nullptr;
    }));
    OK(ht_wake(waker));
    assert(!waker);
    OK(ht_runtime_shutdown(runtime));
}

int cores() {
    cpu_set_t set;
    assert(sched_getaffinity(0, sizeof set, &set) == 0);
    return CPU_COUNT(&set);
}

void a_task_can_ask_for_all_cores() {
    static const int all = cores();
    start(all);
    crowd([](void *) -> void * {
        int seen = 0;
        OK(ht_with_all_cores([](void *seen) { *static_cast<int *>(seen) = cores(); }, &seen));
        assert(seen == all && cores() == 1);
        return nullptr;
    });
    OK(ht_runtime_shutdown(runtime));
}

thread_local volatile int own_number;

// Each task goes on until one has changed its kernel thread.
void *travel(void *number) {
    const pid_t first = gettid();
    const int n = own_number = *static_cast<int *>(number);
    while (!arrived) {
        usleep(n % 2 * 200);
        OK(ht_sleep(MS / 10));
        assert(own_number == n);
        arrived += gettid() != first;
    }
    return nullptr;
}

void a_task_changes_kernel_thread_and_keeps_its_thread_locals(bool can_travel) {
    start(2);
    assert(ht_runtime_homes_travel(runtime) == can_travel && !ht_runtime_homes_travel(nullptr));
    if (can_travel) crowd(travel);
    OK(ht_runtime_shutdown(runtime));
}

}  // namespace

// The arguments are the library's version, and "travelling" or "fixed".
int main(int count, char **arguments) {
    alarm(120);
    assert(count == 3 && !strcmp(ht_version(), arguments[1]));
    each_task_has_its_own_rounding_and_exceptions();
    a_host_keeps_its_rounding_and_exceptions();
    a_parent_outwaits_its_borrower_in_a_shutdown();
    a_task_cannot_shut_down_its_own_runtime();
    a_woken_task_may_free_its_waker_at_once();
    a_task_can_ask_for_all_cores();
    a_task_changes_kernel_thread_and_keeps_its_thread_locals(!strcmp(arguments[2], "travelling"));
}
