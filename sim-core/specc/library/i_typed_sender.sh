/* The interface `i_NAME_sender`, for items of the type `T`. */
#ifndef I_TYPED_SENDER_SH
#define I_TYPED_SENDER_SH

#define DEFINE_I_TYPED_SENDER(NAME, T) \
    interface i_##NAME##_sender {      \
        void send(T d);                \
    };

#endif
