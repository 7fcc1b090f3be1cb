/* The DVD player of the papers, with synthetic work. Video takes 33.3 ms a frame and passes four
 * slice decoders; two audio channels take 26.12 ms. All links are double handshakes. */
#include <c_typed_double_handshake.sh>
#include <sim.sh>
#include <stdio.h>

#ifndef FRAMES
#define FRAMES 300
#endif
#ifndef WORK
#define WORK 100000
#endif
#define VIDEO_PERIOD (33300 MICRO_SEC)
#define AUDIO_PERIOD (26120 MICRO_SEC)
#define AUDIO_FRAMES (FRAMES * VIDEO_PERIOD / AUDIO_PERIOD)

typedef unsigned long Frame;
DEFINE_IC_TYPED_DOUBLE_HANDSHAKE(frame, Frame)

Frame decode(Frame bits, long steps) {
    while (steps--) bits = (bits ^ bits >> 29) * 0xbf58476d1ce4e5b9ul + 1;
    return bits;
}

behavior Stream(in const long frames, i_frame_sender coded) {
    void main(void) {
        for (long n = 0; n < frames; n++) coded.send(n);
    }
};

behavior Slice(in const int index, in Frame coded, out Frame decoded) {
    void main(void) { decoded = decode(coded + index, WORK); }
};

behavior Video(i_frame_receiver coded, i_frame_sender decoded) {
    Frame frame, parts[4];
    Slice s0(0, frame, parts[0]), s1(1, frame, parts[1]), s2(2, frame, parts[2]), s3(3, frame, parts[3]);

    void main(void) {
        while (true) {
            coded.receive(&frame);
            frame = decode(frame, 2 * WORK);
            par { s0; s1; s2; s3; }
            waitfor VIDEO_PERIOD;
            decoded.send(parts[0] ^ parts[1] ^ parts[2] ^ parts[3]);
        }
    }
};

behavior Audio(i_frame_receiver coded, i_frame_sender decoded) {
    void main(void) {
        Frame frame;
        while (true) {
            coded.receive(&frame);
            frame = decode(frame, 2 * WORK);
            waitfor AUDIO_PERIOD;
            decoded.send(frame);
        }
    }
};

behavior Output(in const long frames, i_frame_receiver decoded, Frame sum) {
    void main(void) {
        Frame frame;
        for (long n = 0; n < frames; n++) {
            decoded.receive(&frame);
            sum = 31 * sum + frame + now();
        }
    }
};

behavior Outputs(i_frame_receiver video, i_frame_receiver left, i_frame_receiver right) {
    Frame sums[3];
    Output screen(FRAMES, video, sums[0]), left_speaker(AUDIO_FRAMES, left, sums[1]),
           right_speaker(AUDIO_FRAMES, right, sums[2]);

    void main(void) {
        par { screen; left_speaker; right_speaker; }
        printf("%d frames: %016lx %016lx %016lx\n", FRAMES, sums[0], sums[1], sums[2]);
        sim_exit(0);
    }
};

behavior Main {
    c_frame_double_handshake v_in, l_in, r_in, v_out, l_out, r_out;
    Stream v_stream(FRAMES, v_in), l_stream(AUDIO_FRAMES, l_in), r_stream(AUDIO_FRAMES, r_in);
    Video video(v_in, v_out);
    Audio left(l_in, l_out), right(r_in, r_out);
    Outputs outputs(v_out, l_out, r_out);

    void main(void) { par { v_stream; l_stream; r_stream; video; left; right; outputs; } }
};
