/* The interface `i_NAME_receiver`, for items of the type `T`. */
#ifndef I_TYPED_RECEIVER_SH
#define I_TYPED_RECEIVER_SH

#define DEFINE_I_TYPED_RECEIVER(NAME, T) \
    interface i_##NAME##_receiver {      \
        void receive(T *d);              \
    };

#endif
