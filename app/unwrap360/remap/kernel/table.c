/* Compile float tables into tiles, and do the tiles that need no shuffle. */
#include "shuffle.h"

#include <stdlib.h>
#include <string.h>

/* Tiles are stored in patches of this size, whose part of the source stays in the nearest cache. */
enum { PATCH_WIDTH = 64, PATCH_HEIGHT = 64 };
enum { STEP = PATCH_WIDTH / TILE_WIDTH, FARTHEST = 256, CACHE_LINE = 64 };

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define WIDEST_VECTORS __attribute__((flatten, target_clones("avx2", "default")))
#else
#define WIDEST_VECTORS
#endif

static inline int lesser(int a, int b) { return a < b ? a : b; }
static inline int greater(int a, int b) { return a > b ? a : b; }

/* Everything far outside, and NaN, comes to rest two pixels off the plane, where all is black. */
static inline int32_t in_256ths(float value, float side) {
    value = value > -2.0f ? value : -2.0f;
    value = value < side + 1.0f ? value : side + 1.0f;
    int32_t whole = (int32_t)(value + 2.0f) - 2; /* apart, as a float has too few bits for both */
    return whole * 256 + (int32_t)((value - (float)whole) * 256.0f + 0.5f);
}

static inline void read_tile(const float *map, ptrdiff_t stride, int columns, int rows, float side,
                             int32_t *restrict out) {
    float values[TILE_PIXELS] = {0};
    for (int row = 0; row < rows; row++) {
        if (columns == TILE_WIDTH)
            memcpy(values + row * TILE_WIDTH, map + row * stride, TILE_WIDTH * sizeof(float));
        else
            memcpy(values + row * TILE_WIDTH, map + row * stride, (size_t)columns * sizeof(float));
    }
    for (int i = 0; i < TILE_PIXELS; i++)
        out[i] = in_256ths(values[i], side);
}

/* Places both blocks' windows along one axis, wholly inside the plane. 0 if that cannot be done. */
static inline int place_windows(const int32_t *at, int side, uint16_t window[2]) {
    int32_t low[TILE_WIDTH], high[TILE_WIDTH];
    for (int i = 0; i < TILE_WIDTH; i++) {
        low[i] = lesser(lesser(at[i], at[i + 8]), lesser(at[i + 16], at[i + 24])) >> 8;
        high[i] = greater(greater(at[i], at[i + 8]), greater(at[i + 16], at[i + 24])) >> 8;
    }
    for (int block = 0; block < 2; block++) {
        const int32_t *l = low + block * BLOCK, *h = high + block * BLOCK;
        int start = lesser(lesser(lesser(l[0], l[1]), lesser(l[2], l[3])), side - WINDOW);
        int last = greater(greater(h[0], h[1]), greater(h[2], h[3])) + 1;
        if (start < 0 || last >= start + WINDOW)
            return 0;
        window[block] = (uint16_t)start;
    }
    return 1;
}

static inline void by_block(const uint8_t *by_row, uint8_t *out) {
    for (int row = 0; row < BLOCK; row++)
        for (int block = 0; block < 2; block++)
            memcpy(out + 16 * block + BLOCK * row, by_row + TILE_WIDTH * row + BLOCK * block,
                   BLOCK);
}

static inline int pack(const LooseTile *loose, int width, int height, Tile *tile) {
    if (!place_windows(loose->source_x, width, tile->window_x) ||
        !place_windows(loose->source_y, height, tile->window_y))
        return 0;
    int32_t corner[TILE_PIXELS];
    uint8_t place[TILE_PIXELS], across[TILE_PIXELS], down[TILE_PIXELS];
    int left = WINDOW * tile->window_y[0] + tile->window_x[0];
    int right = WINDOW * tile->window_y[1] + tile->window_x[1];
    for (int i = 0; i < TILE_PIXELS; i++)
        corner[i] = i & BLOCK ? right : left;
    for (int i = 0; i < TILE_PIXELS; i++) {
        int32_t x = loose->source_x[i], y = loose->source_y[i];
        place[i] = (uint8_t)(WINDOW * (y >> 8) + (x >> 8) - corner[i]);
        across[i] = (uint8_t)x;
        down[i] = (uint8_t)y;
    }
    by_block(place, tile->place);
    by_block(across, tile->across);
    by_block(down, tile->down);
    tile->x = loose->x;
    tile->y = loose->y;
    return 1;
}

static inline int is_black(const LooseTile *tile, int width, int height) {
    int outside = 1;
    for (int i = 0; i < TILE_PIXELS; i++) {
        int32_t x = tile->source_x[i], y = tile->source_y[i];
        outside &= (x <= -256) | (y <= -256) | (x >= 256 * width) | (y >= 256 * height);
    }
    return outside;
}

static inline void add_tile(Table *table, const float *map_x, const float *map_y, ptrdiff_t stride,
                            int x, int y) {
    int columns = lesser(TILE_WIDTH, table->width - x), rows = lesser(BLOCK, table->height - y);
    int width = table->source_width, height = table->source_height;
    int whole = columns == TILE_WIDTH && rows == BLOCK;
    LooseTile loose;
    loose.x = (uint16_t)x;
    loose.y = (uint16_t)y;
    read_tile(map_x + y * stride + x, stride, columns, rows, (float)width, loose.source_x);
    read_tile(map_y + y * stride + x, stride, columns, rows, (float)height, loose.source_y);
    if (whole && pack(&loose, width, height, table->tiles + table->tile_count))
        table->tile_count++;
    else if (whole && is_black(&loose, width, height))
        table->black[table->black_count++] = (BlackTile){loose.x, loose.y};
    else
        table->loose[table->loose_count++] = loose;
}

static inline void add_patch(Table *table, size_t first) {
    Patch patch = {table->tile_count, LARGEST_SIDE, LARGEST_SIDE, 0, 0};
    for (const Tile *tile = table->tiles + first; tile < table->tiles + patch.end; tile++) {
        patch.left = lesser(patch.left, lesser(tile->window_x[0], tile->window_x[1]));
        patch.top = lesser(patch.top, lesser(tile->window_y[0], tile->window_y[1]));
        patch.right = greater(patch.right, greater(tile->window_x[0], tile->window_x[1]) + WINDOW);
        patch.bottom =
            greater(patch.bottom, greater(tile->window_y[0], tile->window_y[1]) + WINDOW);
    }
    if (patch.end > first)
        table->patches[table->patch_count++] = patch;
}

WIDEST_VECTORS static void add_tiles(Table *table, const float *map_x, const float *map_y,
                                     ptrdiff_t stride) {
    for (int top = 0; top < table->height; top += PATCH_HEIGHT)
        for (int left = 0; left < table->width; left += PATCH_WIDTH) {
            size_t first = table->tile_count;
            for (int y = top; y < lesser(top + PATCH_HEIGHT, table->height); y += BLOCK)
                for (int x = left; x < lesser(left + PATCH_WIDTH, table->width); x += TILE_WIDTH)
                    add_tile(table, map_x, map_y, stride, x, y);
            add_patch(table, first);
        }
}

static void *trimmed(void *memory, size_t size) {
    void *smaller = realloc(memory, size + 1);
    return smaller ? smaller : memory;
}

Table *compile_table(const float *x, const float *y, ptrdiff_t stride, int width, int height,
                     int source_width, int source_height) {
    size_t most = (size_t)(width / TILE_WIDTH + 1) * (size_t)(height / BLOCK + 1);
    size_t patches = (size_t)(width / PATCH_WIDTH + 1) * (size_t)(height / PATCH_HEIGHT + 1);
    Table *table = malloc(sizeof *table);
    if (!table)
        return NULL;
    *table = (Table){width,
                     height,
                     source_width,
                     source_height,
                     0,
                     0,
                     0,
                     0,
                     malloc(most * sizeof(Tile)),
                     malloc(most * sizeof(LooseTile)),
                     malloc(most * sizeof(BlackTile)),
                     malloc(patches * sizeof(Patch))};
    if (!table->tiles || !table->loose || !table->black || !table->patches) {
        free_table(table);
        return NULL;
    }
    add_tiles(table, x, y, stride);
    table->tiles = trimmed(table->tiles, table->tile_count * sizeof(Tile));
    table->loose = trimmed(table->loose, table->loose_count * sizeof(LooseTile));
    table->black = trimmed(table->black, table->black_count * sizeof(BlackTile));
    return table;
}

void free_table(Table *table) {
    free(table->tiles);
    free(table->loose);
    free(table->black);
    free(table->patches);
    free(table);
}

static inline int pixel_or_black(Plane plane, int x, int y, int black) {
    int inside = x >= 0 && y >= 0 && x < plane.width && y < plane.height;
    return inside ? plane.pixels[y * plane.stride + x] : black;
}

static inline uint8_t interpolate(Plane source, int32_t at_x, int32_t at_y, int black) {
    int x = at_x >> 8, y = at_y >> 8, across = at_x & 255, down = at_y & 255, a, b, c, d;
    if (x >= 0 && y >= 0 && x + 1 < source.width && y + 1 < source.height) {
        const uint8_t *upper = source.pixels + y * source.stride + x,
                      *lower = upper + source.stride;
        a = upper[0], b = upper[1], c = lower[0], d = lower[1];
    } else {
        a = pixel_or_black(source, x, y, black), b = pixel_or_black(source, x + 1, y, black);
        c = pixel_or_black(source, x, y + 1, black),
        d = pixel_or_black(source, x + 1, y + 1, black);
    }
    int top = 256 * a + (b - a) * across, bottom = 256 * c + (d - c) * across;
    return (uint8_t)((256 * top + (bottom - top) * down + 32768) >> 16);
}

static inline void prefetch_rows(Plane plane, int left, int right, int top, int bottom) {
    for (int y = top; y < bottom; y++) {
        const uint8_t *row = plane.pixels + y * plane.stride;
        for (int x = left; x < right; x += CACHE_LINE)
            __builtin_prefetch(row + x);
        __builtin_prefetch(row + right - 1);
    }
}

/* The processor cannot foresee a walk round a circle, and would spend half its time waiting for
 * memory. So while it works on one patch, it is told bit by bit what the next one needs. */
static void run_patches(const Table *table, Shuffle *run, Plane source, Plane output) {
    size_t done = 0;
    for (size_t number = 0; number < table->patch_count; number++) {
        Patch next = table->patches[number + 1 < table->patch_count ? number + 1 : number];
        size_t end = table->patches[number].end;
        int steps = (int)((end - done + STEP - 1) / STEP),
            rows = (next.bottom - next.top) / steps + 1;
        int compact = next.right - next.left <= FARTHEST && next.bottom - next.top <= FARTHEST;
        for (int top = next.top; done < end; top += rows) {
            size_t count = end - done < STEP ? end - done : STEP;
            if (compact)
                prefetch_rows(source, next.left, next.right, top, lesser(top + rows, next.bottom));
            const Tile *tile = table->tiles + done;
            if (tile->x + 2 * PATCH_WIDTH <= output.width)
                prefetch_rows(output, tile->x + PATCH_WIDTH, tile->x + 2 * PATCH_WIDTH, tile->y,
                              tile->y + BLOCK);
            run(table->tiles + done, count, source, output);
            done += count;
        }
    }
}

void apply_table(const Table *table, Shuffle *run, Plane source, Plane output, uint8_t black) {
    run_patches(table, run, source, output);
    for (const BlackTile *tile = table->black; tile < table->black + table->black_count; tile++)
        for (int row = 0; row < BLOCK; row++)
            memset(output.pixels + (tile->y + row) * output.stride + tile->x, black, TILE_WIDTH);
    for (const LooseTile *tile = table->loose; tile < table->loose + table->loose_count; tile++) {
        int columns = lesser(TILE_WIDTH, output.width - tile->x);
        for (int row = 0; row < lesser(BLOCK, output.height - tile->y); row++) {
            uint8_t *out = output.pixels + (tile->y + row) * output.stride + tile->x;
            for (int i = row * TILE_WIDTH; i < row * TILE_WIDTH + columns; i++)
                *out++ = interpolate(source, tile->source_x[i], tile->source_y[i], black);
        }
    }
}
