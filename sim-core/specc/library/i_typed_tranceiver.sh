/* The interface `i_NAME_tranceiver`, for items of the type `T`. */
#ifndef I_TYPED_TRANCEIVER_SH
#define I_TYPED_TRANCEIVER_SH

#define DEFINE_I_TYPED_TRANCEIVER(NAME, T) \
    interface i_##NAME##_tranceiver {      \
        void send(T d);                    \
        void receive(T *d);                \
    };

#endif
