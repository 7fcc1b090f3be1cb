interface i_sender {
    void send(const void *d, unsigned long l);
};
