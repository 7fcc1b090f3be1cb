interface i_receiver {
    void receive(void *d, unsigned long l);
};
