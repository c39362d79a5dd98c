/* Bilinear remapping by window shuffles.
 *
 * A fisheye map is smooth, so a 4x4 block of output nearly always reads from one 8x8 window of the
 * source. The window fits in vector registers, where byte shuffles pick each pixel's neighbours.
 * Two blocks side by side make a tile. Tiles that fit no windows are done pixel by pixel.
 *
 * A window of 16-bit or colour pixels is too large for that. Those use the same tiles, and load
 * each pixel together with its right neighbour.
 */
#ifndef UNWRAP360_SHUFFLE_H
#define UNWRAP360_SHUFFLE_H

#include <stddef.h>
#include <stdint.h>

enum { BLOCK = 4, WINDOW = 8, TILE_WIDTH = 8, TILE_PIXELS = 32, LARGEST_SIDE = 32766 };

/* Tiles are stored in patches of this size, whose part of the source stays in the nearest cache. */
enum { PATCH_WIDTH = 64, PATCH_HEIGHT = 64 };

/* Pixels 0 to 15 are the left block, row by row, and 16 to 31 the right one. Fractions count
 * 256ths: with fewer bits, sharp edges would come out more than one level from cv2.remap. */
typedef struct {
    uint8_t place[TILE_PIXELS]; /* of the upper left neighbour: 8 * row + column in the window */
    uint8_t across[TILE_PIXELS], down[TILE_PIXELS];
    uint16_t window_x[2], window_y[2];
    uint16_t x, y; /* in the output */
} Tile;

/* For 16-bit planes: the next eight bits of a tile's fractions. */
typedef struct {
    uint8_t across[TILE_PIXELS], down[TILE_PIXELS];
} Finer;

typedef struct {
    int32_t source_x[TILE_PIXELS], source_y[TILE_PIXELS]; /* 65536ths, row by row */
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

/* Bytes in a pixel, which also tell its kind. */
enum { BYTE = 1, DEEP = 2, COLOUR = 3, COLOUR_AND_ALPHA = 4 };

/* A source may be two pictures side by side. Its columns from `split` on are then in `second`. */
typedef struct {
    uint8_t *pixels, *second;
    ptrdiff_t stride;
    int width, height, split, size;
} Plane;

static inline uint8_t *pixel_at(Plane plane, int x, int y) {
    int in_second = x >= plane.split;
    return (in_second ? plane.second : plane.pixels) + y * plane.stride +
           (in_second ? x - plane.split : x) * plane.size;
}

static inline const uint8_t *window_of(const Tile *tile, int block, Plane source) {
    return pixel_at(source, tile->window_x[block], tile->window_y[block]);
}

typedef struct {
    int width, height, source_width, source_height, split;
    size_t tile_count, loose_count, black_count, patch_count;
    Tile *tiles;
    Finer *finer; /* only for 16-bit planes */
    LooseTile *loose;
    BlackTile *black;
    Patch *patches;
} Table;

/* What is the same for all the tiles of one pass. */
typedef struct {
    Plane source, output;
    ptrdiff_t offsets[WINDOW * WINDOW]; /* bytes from a window's corner to each place */
} Pass;

typedef void Shuffle(const Tile *tiles, const Finer *finer, size_t count, const Pass *pass);

typedef struct {
    const char *name;
    Shuffle *bytes, *deep, *colour;
} Kernel;

/* Fills in those that this processor can run, fastest first, and gives their number. */
int available_kernels(Kernel found[2]);

/* From cv2.remap's two float tables, whose rows are `stride` floats apart. It is for sources of
 * the width, height, split and size of `like`. NULL without memory. */
Table *compile_table(const float *x, const float *y, ptrdiff_t stride, int width, int height,
                     Plane like);
void free_table(Table *table);

/* The planes must fit the table, and a colour source's stride must span a row. What lies outside
 * the source counts as `black`. */
void apply_table(const Table *table, const Kernel *kernel, Plane source, Plane output, int black);

/* Each output pixel becomes the mean of a block of the source. 0 without memory. */
int average(Plane source, Plane output, int across, int down);

/* Rows of floats, one for each `step` rows of a plane, between which values are interpolated. */
typedef struct {
    const float *gain, *tint;
    int step;
} Fields;

typedef struct {
    float zero, black, white, knee, largest;
} Levels;

/* Corrects a plane's samples in place, as remap/shading.py describes. `guide` is read with
 * `across` and `down` of its pixels to each one of the plane, and only if there is a tint. */
void shade(Plane plane, Plane guide, int across, int down, Fields fields, Levels levels);

/* One lens's layer of a mesh, as geometry/mesh.py and remap/painting.py describe it. */
typedef struct {
    const float *x, *y, *share; /* at the corners, row by row; `share` may be NULL */
    const uint8_t *used;        /* for each cell */
    int columns, cell_columns, cell_rows, first_row;
    float left, top;
} Mesh;

/* For planes of one channel. The source, or each of its like halves, is at least 2x2 and under
 * 2 GB. Places beyond its edge count as on it. */
void paint(const Mesh *mesh, Plane source, Plane output);

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define WIDEST_VECTORS __attribute__((flatten, target_clones("avx2", "default")))
#else
#define WIDEST_VECTORS
#endif

#define SPECIALISED static inline __attribute__((always_inline))

SPECIALISED int get(const uint8_t *row, int deep, int i) {
    return deep ? ((const uint16_t *)row)[i] : row[i];
}

SPECIALISED void put(uint8_t *row, int deep, int i, int level) {
    if (deep)
        ((uint16_t *)row)[i] = (uint16_t)level;
    else
        row[i] = (uint8_t)level;
}

static inline int lesser(int a, int b) { return a < b ? a : b; }
static inline int greater(int a, int b) { return a > b ? a : b; }

#endif
