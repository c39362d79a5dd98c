/* Bilinear remapping through a mesh, whose places are worked out on the way.
 *
 * A run of samples goes through three loops: where they lie, their neighbours, and the mix. The
 * compiler makes vectors of the first and the last. The loads between them stay single, because
 * gather instructions are slow on many processors.
 */
#include "shuffle.h"

#include <string.h>

enum { RUN = 128, LANES = 8 };
enum { UNUSED, COVERED, MIXED };

/* Values along the top edge of a row of cells, and what they gain down to the bottom edge. */
typedef struct {
    float top[RUN + LANES], gain[RUN + LANES];
} Edges;

typedef struct {
    Edges x, y, share;
} Run;

typedef float Lanes __attribute__((vector_size(LANES * sizeof(float))));

/* Also for NaN. */
SPECIALISED float within(float value, float most) {
    value = value > 0 ? value : 0;
    return value < most ? value : most;
}

SPECIALISED void spread(const Mesh *mesh, const float *corners, int row, int left, int length,
                        Edges *edges) {
    const Lanes lane = {0, 1, 2, 3, 4, 5, 6, 7};
    const float *upper = corners + (ptrdiff_t)row * (mesh->columns + 1);
    const float *lower = upper + mesh->columns + 1, step = 1.0f / (float)mesh->cell_columns;
    int cell = left / mesh->cell_columns, column = left % mesh->cell_columns;
    for (int done = 0; done < length;) {
        Lanes right = mesh->left + ((float)column + lane) * step;
        Lanes top = upper[cell] + (upper[cell + 1] - upper[cell]) * right;
        Lanes gain = lower[cell] + (lower[cell + 1] - lower[cell]) * right - top;
        memcpy(edges->top + done, &top, sizeof top);
        memcpy(edges->gain + done, &gain, sizeof gain);
        int count = lesser(LANES, mesh->cell_columns - column);
        done += count, column += count;
        if (column == mesh->cell_columns)
            cell++, column = 0;
    }
}

SPECIALISED void paint_row(const Run *run, float below, int length, Plane source,
                           uint8_t *restrict out, int deep, int halves, int mixed) {
    int32_t offset[RUN], in_second[RUN];
    uint32_t upper[RUN], lower[RUN];
    float across[RUN], down[RUN];
    int stride = (int)source.stride, split = source.split;
    for (int i = 0; i < length; i++) {
        float x = run->x.top[i] + run->x.gain[i] * below;
        float y = within(run->y.top[i] + run->y.gain[i] * below, (float)(source.height - 1));
        if (halves) {
            in_second[i] = x >= (float)split - 0.5f;
            x -= in_second[i] ? (float)split : 0;
        }
        x = within(x, (float)(split - 1));
        int column = lesser((int)x, split - 2), row = lesser((int)y, source.height - 2);
        across[i] = x - (float)column, down[i] = y - (float)row;
        offset[i] = row * stride + (column << deep);
    }
#pragma GCC unroll 4
    for (int i = 0; i < length; i++) {
        const uint8_t *at = (halves && in_second[i] ? source.second : source.pixels) + offset[i];
        if (deep) {
            memcpy(upper + i, at, 4), memcpy(lower + i, at + stride, 4);
        } else {
            memcpy(upper + i, at, 2), memcpy((uint8_t *)(upper + i) + 2, at + stride, 2);
        }
    }
    int bits = deep ? 16 : 8, mask = (1 << bits) - 1;
    for (int i = 0; i < length; i++) {
        uint32_t pair = deep ? lower[i] : upper[i] >> 16;
        float a = (float)(int)(upper[i] & mask), b = (float)(int)(upper[i] >> bits & mask);
        float c = (float)(int)(pair & mask), d = (float)(int)(pair >> bits);
        float top = a + (b - a) * across[i], bottom = c + (d - c) * across[i];
        float level = top + (bottom - top) * down[i];
        if (mixed) {
            float before = (float)get(out, deep, i);
            float share = within(run->share.top[i] + run->share.gain[i] * below, 1);
            level = before + (level - before) * share;
        }
        put(out, deep, i, (int)(level + 0.5f));
    }
}

SPECIALISED int kind_of(const Mesh *mesh, int row, int column) {
    if (!mesh->used[(ptrdiff_t)row * mesh->columns + column])
        return UNUSED;
    if (!mesh->share)
        return COVERED;
    const float *upper = mesh->share + (ptrdiff_t)row * (mesh->columns + 1) + column;
    const float *lower = upper + mesh->columns + 1;
    return upper[0] >= 1 && upper[1] >= 1 && lower[0] >= 1 && lower[1] >= 1 ? COVERED : MIXED;
}

/* The samples from `left` to `end` of one row of cells. */
SPECIALISED void paint_cells(const Mesh *mesh, int row, int left, int end, Plane source,
                             Plane output, int deep, int halves, int mixed) {
    Run run;
    int top = row * mesh->cell_rows - mesh->first_row;
    for (; left < end; left += RUN) {
        int length = lesser(RUN, end - left);
        spread(mesh, mesh->x, row, left, length, &run.x);
        spread(mesh, mesh->y, row, left, length, &run.y);
        if (mixed)
            spread(mesh, mesh->share, row, left, length, &run.share);
        for (int y = greater(top, 0); y < lesser(top + mesh->cell_rows, output.height); y++) {
            float below = mesh->top + (float)(y - top) / (float)mesh->cell_rows;
            paint_row(&run, below, length, source, pixel_at(output, left, y), deep, halves, mixed);
        }
    }
}

SPECIALISED void paint_rows(const Mesh *mesh, Plane source, Plane output, int deep, int halves) {
    int last = (mesh->first_row + output.height - 1) / mesh->cell_rows;
    for (int row = mesh->first_row / mesh->cell_rows; row <= last; row++)
        for (int first = 0, next; first < mesh->columns; first = next) {
            int kind = kind_of(mesh, row, first);
            for (next = first + 1; next < mesh->columns && kind_of(mesh, row, next) == kind;)
                next++;
            int left = first * mesh->cell_columns;
            int end = lesser(next * mesh->cell_columns, output.width);
            if (kind == COVERED)
                paint_cells(mesh, row, left, end, source, output, deep, halves, 0);
            else if (kind == MIXED)
                paint_cells(mesh, row, left, end, source, output, deep, halves, 1);
        }
}

WIDEST_VECTORS static void paint_plane(const Mesh *mesh, Plane source, Plane output) {
    int deep = source.size == DEEP;
    if (source.second)
        deep ? paint_rows(mesh, source, output, 1, 1) : paint_rows(mesh, source, output, 0, 1);
    else
        deep ? paint_rows(mesh, source, output, 1, 0) : paint_rows(mesh, source, output, 0, 0);
}

void paint(const Mesh *mesh, Plane source, Plane output) { paint_plane(mesh, source, output); }
