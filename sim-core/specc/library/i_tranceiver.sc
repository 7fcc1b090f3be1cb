interface i_tranceiver {
    void send(const void *d, unsigned long l);
    void receive(void *d, unsigned long l);
};
