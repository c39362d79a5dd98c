/* Runs every kernel on random maps, sizes, strides and kinds of pixel, against formulas in doubles.
 * Planes are allocated to the byte, so that AddressSanitizer sees any stray read or write.
 * Build it with -DTRIALS=N, the number of maps for each kernel. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "shuffle.h"

static double between(double low, double high) { return low + (high - low) * rand() / RAND_MAX; }

static uint8_t *random_bytes(Plane plane, int width) {
    size_t size = (size_t)(plane.stride * (plane.height - 1) + width * plane.size);
    uint8_t *bytes = malloc(size);
    for (size_t i = 0; i < size; i++)
        bytes[i] = rand() % 2 ? (uint8_t)rand() : rand() % 2 * 255;
    return bytes;
}

static Plane random_plane(int width, int height, int size, int halves) {
    int padding = rand() % 3 * (rand() % 10) * 2;
    Plane plane = {NULL, NULL, width * size + padding, halves * width, height, width, size};
    plane.pixels = random_bytes(plane, width);
    plane.second = halves == 2 ? random_bytes(plane, width) : NULL;
    return plane;
}

static void free_plane(Plane plane) { free(plane.pixels), free(plane.second); }

static int channels_of(Plane plane) { return plane.size == DEEP ? 1 : plane.size; }

static int level(Plane plane, int x, int y, int channel) {
    const uint8_t *row = (x < plane.split ? plane.pixels : plane.second) + y * plane.stride;
    x %= plane.split;
    return plane.size == DEEP ? ((const uint16_t *)row)[x] : row[x * plane.size + channel];
}

static double bilinear(Plane source, double x, double y, int channel, int black) {
    if (!(fabs(x) < 1e6 && fabs(y) < 1e6))
        return black;
    double sum = 0;
    for (int row = (int)floor(y); row <= floor(y) + 1; row++)
        for (int column = (int)floor(x); column <= floor(x) + 1; column++) {
            int inside = row >= 0 && column >= 0 && row < source.height && column < source.width;
            sum += (1 - fabs(x - column)) * (1 - fabs(y - row)) *
                   (inside ? level(source, column, row, channel) : black);
        }
    return round(sum);
}

static size_t shuffled;

static int remaps_rightly(const Kernel *kernel, int size, int largest) {
    static const float odd[] = {NAN, INFINITY, -INFINITY, 3e38f, -64, -1, -0.001f};
    Plane source = random_plane(1 + rand() % largest, 1 + rand() % largest, size, 1 + rand() % 2);
    Plane output = random_plane(1 + rand() % 120, 1 + rand() % 120, size, 1);
    int width = output.width, pixels = width * output.height, right = 1;
    int black = rand() % (size == DEEP ? 65536 : 256);
    float *x = malloc(sizeof(float) * pixels), *y = malloc(sizeof(float) * pixels);
    double turn = between(0, 7), scale = between(0, 2);
    for (int i = 0; i < pixels; i++) {
        double u = scale * (i % width - width / 2.0), v = scale * (i / width - output.height / 2.0);
        x[i] = (float)(source.width / 2.0 + u * cos(turn) + v * sin(turn));
        y[i] = (float)(source.height / 2.0 - u * sin(turn) + v * cos(turn));
        if (rand() % 500 == 0)
            (rand() % 2 ? x : y)[i] = odd[rand() % 7];
    }
    Table *table = compile_table(x, y, width, width, output.height, source);
    shuffled += table->tile_count;
    apply_table(table, kernel, source, output, black);
    for (int i = 0; i < pixels; i++)
        for (int channel = 0; channel < channels_of(output); channel++)
            right &= fabs(level(output, i % width, i / width, channel) -
                          bilinear(source, x[i], y[i], channel, black)) <= 1;
    free_table(table), free(x), free(y), free_plane(source), free_plane(output);
    return right;
}

static int averages_rightly(int size) {
    int across = 1 + rand() % 6, down = 1 + rand() % 4, right = 1;
    Plane output = random_plane(1 + rand() % 70, 1 + rand() % 4, size, 1);
    Plane source = random_plane(output.width * across, output.height * down, size, 1);
    average(source, output, across, down);
    for (int i = 0; i < output.width * output.height; i++)
        for (int channel = 0; channel < channels_of(output); channel++) {
            int x = i % output.width, y = i / output.width;
            double sum = 0;
            for (int k = 0; k < across * down; k++)
                sum += level(source, x * across + k % across, y * down + k / across, channel);
            right &= fabs(level(output, x, y, channel) - sum / (across * down)) < 0.52;
        }
    free_plane(source), free_plane(output);
    return right;
}

/* Its values are compared with NumPy's elsewhere. With no gain, it must change nothing. */
static int shades_within_bounds(int size) {
    int scale = 1 + rand() % 2, step = 1 + rand() % 8, tinted = size <= DEEP && rand() % 2;
    Plane plane = random_plane(1 + rand() % 70, 1 + rand() % 20, size, 1);
    Plane guide = random_plane(scale * plane.width, scale * plane.height, size, 1);
    size_t count = (size_t)(((plane.height - 1) / step + 2) * plane.width * channels_of(plane));
    float *zeros = calloc(count, sizeof(float));
    int before = level(plane, plane.width - 1, plane.height - 1, 0);
    shade(plane, guide, scale, scale, (Fields){zeros, tinted ? zeros : NULL, step},
          (Levels){16, 16, 235, 220, size == DEEP ? 65535 : 255});
    int right = before == level(plane, plane.width - 1, plane.height - 1, 0);
    free(zeros), free_plane(plane), free_plane(guide);
    return right;
}

static int paints_rightly(int size) {
    Plane source = random_plane(2 + rand() % 60, 2 + rand() % 60, size, 1 + rand() % 2);
    Plane output = random_plane(1 + rand() % 300, 1 + rand() % 40, size, 1);
    Mesh mesh = {.cell_columns = 1 + rand() % 20, .cell_rows = 1 + rand() % 20,
                 .first_row = rand() % 30, .left = 0.03f, .top = 0.04f};
    mesh.columns = (output.width - 1) / mesh.cell_columns + 1;
    int rows = (mesh.first_row + output.height - 1) / mesh.cell_rows + 1, right = 1;
    int cells = rows * mesh.columns, corners = (rows + 1) * (mesh.columns + 1), wild = rand() % 4 == 0;
    float *x = malloc(sizeof(float) * corners), *y = malloc(sizeof(float) * corners);
    uint8_t *used = malloc(cells);
    double across = between(-1, 1), down = between(-1, 1), middle = source.split / 2;
    for (int i = 0; i < corners; i++) {
        x[i] = wild && rand() % 2 ? NAN : (float)(middle + across * (i % (mesh.columns + 1)));
        y[i] = wild && rand() % 2 ? 3e38f : (float)(9 + down * (i / (mesh.columns + 1)));
    }
    for (int i = 0; i < cells; i++)
        used[i] = rand() % 8 > 0;
    mesh.x = x, mesh.y = y, mesh.used = used, mesh.share = wild ? x : NULL;
    paint(&mesh, source, output);
    for (int row = 0; row < output.height && !wild; row++)
        for (int column = 0; column < output.width; column++) {
            double u = (double)column / mesh.cell_columns;
            double v = (double)(row + mesh.first_row) / mesh.cell_rows;
            double at_x = fmin(fmax(middle + across * (u + mesh.left), 0), source.width - 1);
            double at_y = fmin(fmax(9 + down * (v + mesh.top), 0), source.height - 1);
            int between_halves = at_x > source.split - 1 && at_x < source.split;
            if (used[(int)v * mesh.columns + (int)u] && !between_halves)
                right &= fabs(level(output, column, row, 0) - bilinear(source, at_x, at_y, 0, 0)) <=
                         (size == DEEP ? 3 : 1);
        }
    free_plane(source), free_plane(output), free(x), free(y), free(used);
    return right;
}

int main(void) {
    Kernel kernels[2];
    int count = available_kernels(kernels);
    for (int k = 0; k < count; k++) {
        for (int trial = 0; trial < TRIALS; trial++) {
            int size = 1 + trial % 4;
            if (!remaps_rightly(&kernels[k], size, trial % 5 ? 120 : 12) ||
                !averages_rightly(size) || !shades_within_bounds(size) ||
                !paints_rightly(1 + trial % 2))
                return printf("%s is wrong in trial %d\n", kernels[k].name, trial), 1;
        }
        printf("%s ", kernels[k].name);
    }
    return shuffled < TRIALS * 50 / 3;
}
