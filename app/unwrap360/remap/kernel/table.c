/* Compile float tables into tiles. */
#include "shuffle.h"

#include <stdlib.h>
#include <string.h>

/* Everything far outside, and NaN, comes to rest two pixels off the plane, where all is black. */
static inline int32_t in_65536ths(float value, float side, int deep) {
    value = value > -2.0f ? value : -2.0f;
    value = value < side + 1.0f ? value : side + 1.0f;
    int32_t whole = (int32_t)(value + 2.0f) - 2; /* apart, as a float has too few bits for both */
    float steps = deep ? 65536.0f : 256.0f;
    return whole * 65536 + (int32_t)((value - (float)whole) * steps + 0.5f) * (deep ? 1 : 256);
}

static inline void read_tile(const float *map, ptrdiff_t stride, int columns, int rows, float side,
                             int deep, int32_t *restrict out) {
    float values[TILE_PIXELS] = {0};
    for (int row = 0; row < rows; row++) {
        if (columns == TILE_WIDTH)
            memcpy(values + row * TILE_WIDTH, map + row * stride, TILE_WIDTH * sizeof(float));
        else
            memcpy(values + row * TILE_WIDTH, map + row * stride, (size_t)columns * sizeof(float));
    }
    for (int i = 0; i < TILE_PIXELS; i++)
        out[i] = in_65536ths(values[i], side, deep);
}

/* Places both blocks' windows along one axis, wholly on one side of the split and inside the plane.
 * 0 if that cannot be done. */
static inline int place_windows(const int32_t *at, int split, int side, uint16_t window[2]) {
    int32_t low[TILE_WIDTH], high[TILE_WIDTH];
    for (int i = 0; i < TILE_WIDTH; i++) {
        low[i] = lesser(lesser(at[i], at[i + 8]), lesser(at[i + 16], at[i + 24])) >> 16;
        high[i] = greater(greater(at[i], at[i + 8]), greater(at[i + 16], at[i + 24])) >> 16;
    }
    for (int block = 0; block < 2; block++) {
        const int32_t *l = low + block * BLOCK, *h = high + block * BLOCK;
        int first = lesser(lesser(l[0], l[1]), lesser(l[2], l[3]));
        int start = lesser(first, (first < split ? split : side) - WINDOW);
        int last = greater(greater(h[0], h[1]), greater(h[2], h[3])) + 1;
        if (start < (first < split ? 0 : split) || last >= start + WINDOW)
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

static inline void pack_bytes(const int32_t *at, int shift, uint8_t *out) {
    uint8_t by_row[TILE_PIXELS];
    for (int i = 0; i < TILE_PIXELS; i++)
        by_row[i] = (uint8_t)(at[i] >> shift);
    by_block(by_row, out);
}

static inline int pack(const LooseTile *loose, Table *table) {
    Tile *tile = table->tiles + table->tile_count;
    int height = table->source_height;
    if (!place_windows(loose->source_x, table->split, table->source_width, tile->window_x) ||
        !place_windows(loose->source_y, height, height, tile->window_y))
        return 0;
    int32_t place[TILE_PIXELS];
    int left = WINDOW * tile->window_y[0] + tile->window_x[0];
    int right = WINDOW * tile->window_y[1] + tile->window_x[1];
    for (int i = 0; i < TILE_PIXELS; i++)
        place[i] = i & BLOCK ? -right : -left;
    for (int i = 0; i < TILE_PIXELS; i++)
        place[i] += WINDOW * (loose->source_y[i] >> 16) + (loose->source_x[i] >> 16);
    pack_bytes(place, 0, tile->place);
    pack_bytes(loose->source_x, 8, tile->across);
    pack_bytes(loose->source_y, 8, tile->down);
    if (table->finer) {
        pack_bytes(loose->source_x, 0, table->finer[table->tile_count].across);
        pack_bytes(loose->source_y, 0, table->finer[table->tile_count].down);
    }
    tile->x = loose->x;
    tile->y = loose->y;
    return 1;
}

static inline int is_black(const LooseTile *tile, int width, int height) {
    int outside = 1;
    for (int i = 0; i < TILE_PIXELS; i++) {
        int32_t x = tile->source_x[i], y = tile->source_y[i];
        outside &= (x <= -65536) | (y <= -65536) | (x >= 65536 * width) | (y >= 65536 * height);
    }
    return outside;
}

static inline void add_tile(Table *table, const float *map_x, const float *map_y, ptrdiff_t stride,
                            int x, int y) {
    int columns = lesser(TILE_WIDTH, table->width - x), rows = lesser(BLOCK, table->height - y);
    int width = table->source_width, height = table->source_height;
    int whole = columns == TILE_WIDTH && rows == BLOCK, deep = table->finer != NULL;
    LooseTile loose;
    loose.x = (uint16_t)x;
    loose.y = (uint16_t)y;
    read_tile(map_x + y * stride + x, stride, columns, rows, (float)width, deep, loose.source_x);
    read_tile(map_y + y * stride + x, stride, columns, rows, (float)height, deep, loose.source_y);
    if (whole && pack(&loose, table))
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
                     Plane like) {
    size_t most = (size_t)(width / TILE_WIDTH + 1) * (size_t)(height / BLOCK + 1);
    size_t patches = (size_t)(width / PATCH_WIDTH + 1) * (size_t)(height / PATCH_HEIGHT + 1);
    Table *table = malloc(sizeof *table);
    if (!table)
        return NULL;
    *table = (Table){.width = width,
                     .height = height,
                     .source_width = like.width,
                     .source_height = like.height,
                     .split = like.split,
                     .tiles = malloc(most * sizeof(Tile)),
                     .finer = like.size == DEEP ? malloc(most * sizeof(Finer)) : NULL,
                     .loose = malloc(most * sizeof(LooseTile)),
                     .black = malloc(most * sizeof(BlackTile)),
                     .patches = malloc(patches * sizeof(Patch))};
    if (!table->tiles || !table->loose || !table->black || !table->patches ||
        (like.size == DEEP && !table->finer)) {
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
    free(table->finer);
    free(table->loose);
    free(table->black);
    free(table->patches);
    free(table);
}
