interface i_send {
    void send(void);
};
