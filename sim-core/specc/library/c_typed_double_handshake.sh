/* The channel `c_NAME_double_handshake`: a rendezvous that passes an item of the type `T`. */
#ifndef C_TYPED_DOUBLE_HANDSHAKE_SH
#define C_TYPED_DOUBLE_HANDSHAKE_SH

#include <i_typed_sender.sh>
#include <i_typed_receiver.sh>
#include <i_typed_tranceiver.sh>

#define DEFINE_C_TYPED_DOUBLE_HANDSHAKE(NAME, T)                                   \
    channel c_##NAME##_double_handshake                                            \
        implements i_##NAME##_sender, i_##NAME##_receiver, i_##NAME##_tranceiver { \
        note sc_protocol = "rendezvous";                                           \
        T data;                                                                    \
        bool is_offered, is_awaited;                                               \
        event offered, taken;                                                      \
        void send(T d) {                                                           \
            data = d;                                                              \
            is_offered = true;                                                     \
            if (is_awaited) notify offered;                                        \
            wait taken;                                                            \
        }                                                                          \
        void receive(T *d) {                                                       \
            while (!is_offered) {                                                  \
                is_awaited = true;                                                 \
                wait offered;                                                      \
                is_awaited = false;                                                \
            }                                                                      \
            *d = data;                                                             \
            is_offered = false;                                                    \
            notify taken;                                                          \
            wait taken;                                                            \
        }                                                                          \
    };

#define DEFINE_IC_TYPED_DOUBLE_HANDSHAKE(NAME, T) \
    DEFINE_I_TYPED_SENDER(NAME, T)                \
    DEFINE_I_TYPED_RECEIVER(NAME, T)              \
    DEFINE_I_TYPED_TRANCEIVER(NAME, T)            \
    DEFINE_C_TYPED_DOUBLE_HANDSHAKE(NAME, T)

#endif
