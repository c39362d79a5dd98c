/* Work on whole rows, written so that the compiler makes vectors of it. */
#include "shuffle.h"

#include <stdlib.h>

SPECIALISED void average_row(const int32_t *restrict sums, uint8_t *restrict out, int deep,
                             int width, int channels, int across, float share) {
    for (int x = 0; x < width; x++)
        for (int channel = 0; channel < channels; channel++) {
            int32_t sum = 0;
            for (int i = 0; i < across; i++)
                sum += sums[(x * across + i) * channels + channel];
            put(out, deep, x * channels + channel, (int)((float)sum * share + 0.499f));
        }
}

SPECIALISED void average_rows(Plane source, Plane output, int across, int down, int deep,
                              int32_t *restrict sums) {
    int channels = deep ? 1 : source.size, length = output.width * across * channels;
    float share = 1.0f / (float)(across * down);
    for (int y = 0; y < output.height; y++) {
        const uint8_t *restrict row = pixel_at(source, 0, y * down);
        for (int i = 0; i < length; i++)
            sums[i] = get(row, deep, i);
        for (int more = 1; more < down; more++)
            for (int i = 0; i < length; i++)
                sums[i] += get(row + more * source.stride, deep, i);
        uint8_t *out = pixel_at(output, 0, y);
        switch (channels == 1 ? across : 0) {
        case 1: average_row(sums, out, deep, output.width, 1, 1, share); break;
        case 2: average_row(sums, out, deep, output.width, 1, 2, share); break;
        case 3: average_row(sums, out, deep, output.width, 1, 3, share); break;
        case 4: average_row(sums, out, deep, output.width, 1, 4, share); break;
        default: average_row(sums, out, deep, output.width, channels, across, share);
        }
    }
}

/* The small blocks of bytes that video needs. With constant sides, the sums stay in registers. */
SPECIALISED void average_small(Plane source, Plane output, int across, int down) {
    uint16_t count = (uint16_t)(across * down), rounding = (uint16_t)((count - 1) / 2);
    for (int y = 0; y < output.height; y++) {
        const uint8_t *restrict in = pixel_at(source, 0, y * down);
        uint8_t *restrict out = pixel_at(output, 0, y);
        for (int x = 0; x < output.width; x++) {
            uint16_t sum = rounding;
            for (int row = 0; row < down; row++)
                for (int i = 0; i < across; i++)
                    sum += in[row * source.stride + x * across + i];
            out[x] = (uint8_t)(sum / count);
        }
    }
}

WIDEST_VECTORS static void average_into(Plane source, Plane output, int across, int down,
                                        int32_t *sums) {
    if (source.size == DEEP)
        average_rows(source, output, across, down, 1, sums);
    else if (source.size == BYTE && across == 2 && down == 1)
        average_small(source, output, 2, 1);
    else if (source.size == BYTE && across == 1 && down == 2)
        average_small(source, output, 1, 2);
    else if (source.size == BYTE && across == 3 && down == 2)
        average_small(source, output, 3, 2);
    else if (source.size == BYTE && across == 4 && down == 2)
        average_small(source, output, 4, 2);
    else
        average_rows(source, output, across, down, 0, sums);
}

int average(Plane source, Plane output, int across, int down) {
    int32_t *sums = malloc(sizeof *sums * (size_t)(source.width * source.size + 1));
    if (sums)
        average_into(source, output, across, down, sums);
    free(sums);
    return sums != NULL;
}

static inline float clamped(float value, float most) {
    value = value > 0.0f ? value : 0.0f;
    return value < most ? value : most;
}

#define MOST_OF_THE_ROOM 0.85f /* below white, that brightening may take */

/* `across` is 0 where there is no tint. */
SPECIALISED void shade_row(uint8_t *restrict row, const uint8_t *restrict guide, int length,
                           int deep, int across, const float *restrict gain,
                           const float *restrict tint, float below, Levels levels) {
    float steepness = 1.0f / (levels.white - levels.knee);
    for (int i = 0; i < length; i++) {
        float level = (float)get(row, deep, i);
        float light = across ? (float)get(guide, deep, across * i) : level;
        float unclipped = clamped((levels.white - light) * steepness, 1.0f);
        float change = (gain[i] + (gain[i + length] - gain[i]) * below) * (level - levels.zero);
        if (across)
            change += (tint[i] + (tint[i + length] - tint[i]) * below) * (light - levels.black);
        float room = MOST_OF_THE_ROOM * clamped(levels.white - level, levels.white);
        float rise = change < room ? change : room;
        change = across || change < 0.0f ? change * unclipped : rise;
        put(row, deep, i, (int)clamped(level + change + 0.5f, levels.largest));
    }
}

SPECIALISED void shade_rows(Plane plane, Plane guide, int across, int down, Fields fields,
                            Levels levels, int deep) {
    int length = deep ? plane.width : plane.width * plane.size;
    for (int y = 0; y < plane.height; y++) {
        size_t first = (size_t)(y / fields.step) * (size_t)length;
        float below = (float)(y % fields.step) / (float)fields.step;
        uint8_t *row = pixel_at(plane, 0, y);
        const float *gain = fields.gain + first;
        if (!fields.tint) {
            shade_row(row, NULL, length, deep, 0, gain, NULL, below, levels);
            continue;
        }
        const uint8_t *light = pixel_at(guide, 0, y * down);
        if (across == 2)
            shade_row(row, light, length, deep, 2, gain, fields.tint + first, below, levels);
        else
            shade_row(row, light, length, deep, across, gain, fields.tint + first, below, levels);
    }
}

WIDEST_VECTORS static void shade_plane(Plane plane, Plane guide, int across, int down,
                                       Fields fields, Levels levels) {
    if (plane.size == DEEP)
        shade_rows(plane, guide, across, down, fields, levels, 1);
    else
        shade_rows(plane, guide, across, down, fields, levels, 0);
}

void shade(Plane plane, Plane guide, int across, int down, Fields fields, Levels levels) {
    shade_plane(plane, guide, across, down, fields, levels);
}
