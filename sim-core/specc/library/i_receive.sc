interface i_receive {
    void receive(void);
};
