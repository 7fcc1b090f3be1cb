/* The channel `c_NAME_queue`: a queue of `size` items of the type `T`. */
#ifndef C_TYPED_QUEUE_SH
#define C_TYPED_QUEUE_SH

#include <sim/memory.sh>
#include <i_typed_sender.sh>
#include <i_typed_receiver.sh>
#include <i_typed_tranceiver.sh>

#define DEFINE_C_TYPED_QUEUE(NAME, T)                                              \
    channel c_##NAME##_queue(in const unsigned long size)                          \
        implements i_##NAME##_sender, i_##NAME##_receiver, i_##NAME##_tranceiver { \
        note sc_protocol = "items";                                                \
        T *ring;                                                                   \
        unsigned long first, used;                                                 \
        bool has_sender, has_receiver;                                             \
        event sent, received;                                                      \
        void send(T d) {                                                           \
            while (used == size) {                                                 \
                has_sender = true;                                                 \
                wait received;                                                     \
            }                                                                      \
            if (!ring && !(ring = (T *)malloc(size * sizeof(T)))) {                \
                perror("c_" #NAME "_queue");                                       \
                abort();                                                           \
            }                                                                      \
            ring[first + used < size ? first + used : first + used - size] = d;    \
            used++;                                                                \
            if (has_receiver) {                                                    \
                has_receiver = false;                                              \
                notify sent;                                                       \
            }                                                                      \
        }                                                                          \
        void receive(T *d) {                                                       \
            while (!used) {                                                        \
                has_receiver = true;                                               \
                wait sent;                                                         \
            }                                                                      \
            *d = ring[first];                                                      \
            first = first + 1 < size ? first + 1 : 0;                              \
            used--;                                                                \
            if (has_sender) {                                                      \
                has_sender = false;                                                \
                notify received;                                                   \
            }                                                                      \
        }                                                                          \
    };

#define DEFINE_IC_TYPED_QUEUE(NAME, T) \
    DEFINE_I_TYPED_SENDER(NAME, T)     \
    DEFINE_I_TYPED_RECEIVER(NAME, T)   \
    DEFINE_I_TYPED_TRANCEIVER(NAME, T) \
    DEFINE_C_TYPED_QUEUE(NAME, T)

#endif
