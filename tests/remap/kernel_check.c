/* Runs every kernel on random maps, sizes and strides, against the formula in doubles.
 * Planes are allocated to the byte, so that AddressSanitizer sees any stray read or write. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "shuffle.h"

static double between(double low, double high) { return low + (high - low) * rand() / RAND_MAX; }

static Plane random_plane(int largest) {
    Plane plane = {NULL, 0, 1 + rand() % largest, 1 + rand() % largest};
    plane.stride = plane.width + rand() % 3 * (rand() % 20);
    size_t size = (size_t)(plane.stride * (plane.height - 1) + plane.width);
    plane.pixels = malloc(size);
    for (size_t i = 0; i < size; i++)
        plane.pixels[i] = rand() % 2 ? (uint8_t)rand() : rand() % 2 * 255;
    return plane;
}

static double expected(Plane source, double x, double y, int black) {
    if (!(fabs(x) < 1e6 && fabs(y) < 1e6))
        return black;
    double sum = 0;
    for (int row = (int)floor(y); row <= floor(y) + 1; row++)
        for (int column = (int)floor(x); column <= floor(x) + 1; column++) {
            int inside = row >= 0 && column >= 0 && row < source.height && column < source.width;
            sum += (1 - fabs(x - column)) * (1 - fabs(y - row)) *
                   (inside ? source.pixels[row * source.stride + column] : black);
        }
    return round(sum);
}

int main(void) {
    static const float odd[] = {NAN, INFINITY, -INFINITY, 3e38f, -64, -1, -0.001f};
    Kernel kernels[2];
    int count = available_kernels(kernels);
    size_t shuffled = 0;
    for (int trial = 0; trial < 600; trial++) {
        Plane source = random_plane(trial % 5 ? 120 : 12), output = random_plane(150);
        int pixels = output.width * output.height, black = rand() % 256;
        float *x = malloc(sizeof(float) * pixels), *y = malloc(sizeof(float) * pixels);
        double turn = between(0, 7), scale = between(0, 2);
        for (int i = 0; i < pixels; i++) {
            double u = scale * (i % output.width - output.width / 2.0);
            double v = scale * (i / output.width - output.height / 2.0);
            x[i] = (float)(source.width / 2.0 + u * cos(turn) + v * sin(turn));
            y[i] = (float)(source.height / 2.0 - u * sin(turn) + v * cos(turn));
            if (rand() % 500 == 0)
                (rand() % 2 ? x : y)[i] = odd[rand() % 7];
        }
        Table *table = compile_table(x, y, output.width, output.width, output.height, source.width,
                                     source.height);
        shuffled += table->tile_count;
        for (int k = 0; k < count; k++) {
            for (int i = 0; i < pixels; i++)
                output.pixels[i / output.width * output.stride + i % output.width] = (uint8_t)rand();
            apply_table(table, kernels[k].run, source, output, (uint8_t)black);
            for (int i = 0; i < pixels; i++) {
                int got = output.pixels[i / output.width * output.stride + i % output.width];
                if (fabs(got - expected(source, x[i], y[i], black)) > 1)
                    return printf("%s is wrong in trial %d\n", kernels[k].name, trial), 1;
            }
        }
        free_table(table), free(x), free(y), free(source.pixels), free(output.pixels);
    }
    for (int k = 0; k < count; k++)
        printf("%s ", kernels[k].name);
    return shuffled < 10000;
}
