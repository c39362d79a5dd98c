/* Bilinear remapping of 8-bit planes by window shuffles.
 *
 * A fisheye map is smooth, so a 4x4 block of output nearly always reads from one 8x8 window of the
 * source. The window fits in vector registers, where byte shuffles pick each pixel's neighbours.
 * Two blocks side by side make a tile. Tiles that fit no windows are done pixel by pixel.
 */
#ifndef UNWRAP360_SHUFFLE_H
#define UNWRAP360_SHUFFLE_H

#include <stddef.h>
#include <stdint.h>

enum { BLOCK = 4, WINDOW = 8, TILE_WIDTH = 8, TILE_PIXELS = 32, LARGEST_SIDE = 32766 };

/* Pixels 0 to 15 are the left block, row by row, and 16 to 31 the right one. Fractions count
 * 256ths: with fewer bits, sharp edges would come out more than one level from cv2.remap. */
typedef struct {
    uint8_t place[TILE_PIXELS]; /* of the upper left neighbour: 8 * row + column in the window */
    uint8_t across[TILE_PIXELS], down[TILE_PIXELS];
    uint16_t window_x[2], window_y[2];
    uint16_t x, y; /* in the output */
} Tile;

typedef struct {
    int32_t source_x[TILE_PIXELS], source_y[TILE_PIXELS]; /* 256ths, row by row */
    uint16_t x, y;
} LooseTile;

typedef struct {
    uint16_t x, y;
} BlackTile;

/* A run of tiles that lie close together, and the part of the source that they read. */
typedef struct {
    size_t end;
    int left, top, right, bottom;
} Patch;

typedef struct {
    uint8_t *pixels;
    ptrdiff_t stride;
    int width, height;
} Plane;

typedef struct {
    int width, height, source_width, source_height;
    size_t tile_count, loose_count, black_count, patch_count;
    Tile *tiles;
    LooseTile *loose;
    BlackTile *black;
    Patch *patches;
} Table;

typedef void Shuffle(const Tile *tiles, size_t count, Plane source, Plane output);

typedef struct {
    const char *name;
    Shuffle *run;
} Kernel;

/* Fills in those that this processor can run, fastest first, and gives their number. */
int available_kernels(Kernel found[2]);

/* From cv2.remap's two float tables, whose rows are `stride` floats apart. NULL without memory. */
Table *compile_table(const float *x, const float *y, ptrdiff_t stride, int width, int height,
                     int source_width, int source_height);
void free_table(Table *table);

/* The planes must have the table's sizes. What lies outside the source counts as `black`. */
void apply_table(const Table *table, Shuffle *run, Plane source, Plane output, uint8_t black);

#endif
