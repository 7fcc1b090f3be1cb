/* A zoom into the Mandelbrot set. Eight slices draw each frame in parallel, into one image. */
#include <sim.sh>
#include <stdio.h>

import "c_double_handshake";

#ifndef FRAMES
#define FRAMES 4
#endif
#ifndef WIDTH
#define WIDTH 640
#endif
#define HEIGHT 512
#define ITERATIONS 400

typedef struct { double x, y, step; } View;
typedef unsigned char Image[HEIGHT][WIDTH];

int escape_time(double x, double y) {
    double a = 0, b = 0;
    int n = 0;
    for (; n < ITERATIONS && a * a + b * b <= 4; n++) {
        double next = a * a - b * b + x;
        b = 2 * a * b + y;
        a = next;
    }
    return n;
}

/* Its rows follow from a constant port, so the compiler sees that no two slices share one. */
behavior Slice(in const int index, in View view, out Image image) {
    void main(void) {
        for (int row = index * HEIGHT / 8; row < (index + 1) * HEIGHT / 8; row++)
            for (int column = 0; column < WIDTH; column++)
                image[row][column] = escape_time(view.x + (column - WIDTH / 2) * view.step,
                                                 view.y + (row - HEIGHT / 2) * view.step);
        waitfor 10 MILLI_SEC;
    }
};

behavior Renderer(i_receiver views, i_sender images) {
    View view;
    Image image;
    Slice s0(0, view, image), s1(1, view, image), s2(2, view, image), s3(3, view, image),
          s4(4, view, image), s5(5, view, image), s6(6, view, image), s7(7, view, image);

    void main(void) {
        while (true) {
            views.receive(&view, sizeof view);
            par { s0; s1; s2; s3; s4; s5; s6; s7; }
            images.send(image, sizeof image);
        }
    }
};

behavior Stimulus(i_sender views) {
    void main(void) {
        View view = {-0.7436, 0.1318, 0.02 / WIDTH};
        for (int frame = 0; frame < FRAMES; frame++, view.step *= 0.8) views.send(&view, sizeof view);
    }
};

behavior Monitor(i_receiver images) {
    Image image;

    void main(void) {
        for (int frame = 0; frame < FRAMES; frame++) {
            unsigned long sum = 0;
            images.receive(image, sizeof image);
            for (int row = 0; row < HEIGHT; row++)
                for (int column = 0; column < WIDTH; column++) sum += image[row][column] * (row + 1);
            printf("frame %d at %llu ms: checksum %lu\n", frame, now() / (1 MILLI_SEC), sum);
        }
        sim_exit(0);
    }
};

behavior Main {
    c_double_handshake views, images;
    Stimulus stimulus(views);
    Renderer renderer(views, images);
    Monitor monitor(images);

    int main(void) {
        par { stimulus; renderer; monitor; }
        return 0;
    }
};
