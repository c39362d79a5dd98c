/* Walk a table: hand its tiles to a shuffle, and do those that fit no window. */
#include "shuffle.h"

#include <string.h>

enum { STEP = PATCH_WIDTH / TILE_WIDTH, FARTHEST = 256, CACHE_LINE = 64 };

static inline int sample_of(const uint8_t *pixel, int size, int channel) {
    uint16_t deep;
    if (size != DEEP)
        return pixel[channel];
    memcpy(&deep, pixel, sizeof deep);
    return deep;
}

static inline void set_sample(uint8_t *pixel, int size, int channel, int level) {
    uint16_t deep = (uint16_t)level;
    if (size == DEEP)
        memcpy(pixel, &deep, sizeof deep);
    else
        pixel[channel] = (uint8_t)level;
}

static inline const uint8_t *pixel_or(const uint8_t *black, Plane plane, int x, int y) {
    int inside = x >= 0 && y >= 0 && x < plane.width && y < plane.height;
    return inside ? pixel_at(plane, x, y) : black;
}

static inline void interpolate(Plane source, int32_t at_x, int32_t at_y, const uint8_t *black,
                               uint8_t *out) {
    int x = at_x >> 16, y = at_y >> 16, size = source.size;
    int64_t across = at_x & 65535, down = at_y & 65535;
    const uint8_t *a, *b, *c, *d;
    if (x >= 0 && y >= 0 && x + 1 < source.width && x + 1 != source.split &&
        y + 1 < source.height) {
        a = pixel_at(source, x, y), b = a + size;
        c = a + source.stride, d = c + size;
    } else {
        a = pixel_or(black, source, x, y), b = pixel_or(black, source, x + 1, y);
        c = pixel_or(black, source, x, y + 1), d = pixel_or(black, source, x + 1, y + 1);
    }
    for (int i = 0; i < (size == DEEP ? 1 : size); i++) {
        int64_t top = sample_of(a, size, i), bottom = sample_of(c, size, i);
        top = 65536 * top + (sample_of(b, size, i) - top) * across;
        bottom = 65536 * bottom + (sample_of(d, size, i) - bottom) * across;
        set_sample(out, size, i, (int)((65536 * top + (bottom - top) * down + (1LL << 31)) >> 32));
    }
}

/* `size` is a constant wherever this is called, so each kind of pixel gets code of its own. */
static inline __attribute__((always_inline)) void run_rest(const Table *table, Plane source,
                                                           Plane output, int level, int size) {
    uint8_t black[TILE_WIDTH * COLOUR_AND_ALPHA];
    source.size = size;
    for (int i = 0; i < TILE_WIDTH; i++)
        for (int channel = 0; channel < (size == DEEP ? 1 : size); channel++)
            set_sample(black + i * size, size, channel, level);
    for (const BlackTile *tile = table->black; tile < table->black + table->black_count; tile++)
        for (int row = 0; row < BLOCK; row++)
            memcpy(pixel_at(output, tile->x, tile->y + row), black, (size_t)(TILE_WIDTH * size));
    for (const LooseTile *tile = table->loose; tile < table->loose + table->loose_count; tile++) {
        int columns = lesser(TILE_WIDTH, output.width - tile->x);
        for (int row = 0; row < lesser(BLOCK, output.height - tile->y); row++) {
            uint8_t *out = pixel_at(output, tile->x, tile->y + row);
            for (int i = row * TILE_WIDTH; i < row * TILE_WIDTH + columns; i++, out += size)
                interpolate(source, tile->source_x[i], tile->source_y[i], black, out);
        }
    }
}

static inline void prefetch_rows(Plane plane, int left, int right, int top, int bottom) {
    int bytes = (lesser(right, left < plane.split ? plane.split : right) - left) * plane.size;
    for (int y = top; y < bottom; y++) {
        const uint8_t *row = pixel_at(plane, left, y);
        for (int x = 0; x < bytes; x += CACHE_LINE)
            __builtin_prefetch(row + x);
        __builtin_prefetch(row + bytes - 1);
    }
}

/* The processor cannot foresee a walk round a circle, and would spend half its time waiting for
 * memory. So while it works on one patch, it is told bit by bit what the next one needs. */
static void run_patches(const Table *table, Shuffle *run, const Pass *pass) {
    size_t done = 0;
    for (size_t number = 0; number < table->patch_count; number++) {
        Patch next = table->patches[number + 1 < table->patch_count ? number + 1 : number];
        size_t end = table->patches[number].end;
        int steps = (int)((end - done + STEP - 1) / STEP);
        int rows = (next.bottom - next.top) / steps + 1;
        int compact = next.right - next.left <= FARTHEST && next.bottom - next.top <= FARTHEST;
        for (int top = next.top; done < end; top += rows) {
            size_t count = end - done < STEP ? end - done : STEP;
            const Tile *tile = table->tiles + done;
            if (compact)
                prefetch_rows(pass->source, next.left, next.right, top,
                              lesser(top + rows, next.bottom));
            if (tile->x + 2 * PATCH_WIDTH <= pass->output.width)
                prefetch_rows(pass->output, tile->x + PATCH_WIDTH, tile->x + 2 * PATCH_WIDTH,
                              tile->y, tile->y + BLOCK);
            run(tile, table->finer ? table->finer + done : NULL, count, pass);
            done += count;
        }
    }
}

void apply_table(const Table *table, const Kernel *kernel, Plane source, Plane output, int black) {
    Pass pass = {source, output, {0}};
    for (int place = 0; place < WINDOW * WINDOW; place++)
        pass.offsets[place] = place / WINDOW * source.stride + place % WINDOW * source.size;
    if (source.size == BYTE) {
        run_patches(table, kernel->bytes, &pass);
        run_rest(table, source, output, black, BYTE);
    } else if (source.size == DEEP) {
        run_patches(table, kernel->deep, &pass);
        run_rest(table, source, output, black, DEEP);
    } else if (source.size == COLOUR) {
        run_patches(table, kernel->colour, &pass);
        run_rest(table, source, output, black, COLOUR);
    } else {
        run_patches(table, kernel->colour, &pass);
        run_rest(table, source, output, black, COLOUR_AND_ALPHA);
    }
}
