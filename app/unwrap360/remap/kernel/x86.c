/* The shuffles for AVX-512 VBMI and AVX2. */
#include "shuffle.h"

#if defined(__x86_64__)

#include <immintrin.h>
#include <string.h>

#define VBMI __attribute__((target("avx512f,avx512bw,avx512vl,avx512vbmi")))
#define AVX2 __attribute__((target("avx2")))

static inline long long eight_bytes(const uint8_t *at) {
    long long bytes;
    memcpy(&bytes, at, 8);
    return bytes;
}

/* Takes rows 0 and 1, and rows 2 and 3, of a tile. */
static inline void store_tile(const Tile *tile, Plane output, __m128i upper, __m128i lower) {
    uint8_t *out = output.pixels + tile->y * output.stride + tile->x;
    _mm_storel_epi64((__m128i *)out, upper);
    _mm_storeh_pi((__m64 *)(out + output.stride), _mm_castsi128_ps(upper));
    _mm_storel_epi64((__m128i *)(out + 2 * output.stride), lower);
    _mm_storeh_pi((__m64 *)(out + 3 * output.stride), _mm_castsi128_ps(lower));
}

/* In each 16-bit lane, `upper` and `lower` hold a pixel and its right neighbour. The arithmetic
 * wraps on the way, but each row's result fits: it is 256 times a level. P is the vector's prefix.
 */
#define ALONG_ROW(P, pair, across)                                                                 \
    P##add_epi16(P##slli_epi16(pair, 8),                                                           \
                 P##mullo_epi16(P##maddubs_epi16(pair, P##set1_epi16(0x01ff)), across))

#define BETWEEN_ROWS(P, top, bottom, down)                                                         \
    P##srli_epi16(P##add_epi16(P##sub_epi16(top, P##mulhi_epu16(top, down)),                       \
                               P##add_epi16(P##mulhi_epu16(bottom, down), P##set1_epi16(128))),    \
                  8)

VBMI static inline __m512i load_window(const uint8_t *at, ptrdiff_t stride) {
    __m512i window = _mm512_set1_epi64(eight_bytes(at));
#pragma GCC unroll 7
    for (int row = 1; row < WINDOW; row++)
        window = _mm512_mask_broadcastq_epi64(
            window, (__mmask8)(1 << row), _mm_loadl_epi64((const __m128i *)(at + row * stride)));
    return window;
}

VBMI static inline __m512i widen_32(const uint8_t *bytes) {
    return _mm512_cvtepu8_epi16(_mm256_loadu_si256((const __m256i *)bytes));
}

VBMI static void shuffle_vbmi(const Tile *tiles, const Finer *finer, size_t count,
                              const Pass *pass) {
    Plane source = pass->source, output = pass->output;
    source.size = BYTE;
    /* A place p becomes the bytes p and p + 1, plus 64 for the right block's window. */
    const __m512i neighbours =
        _mm512_mask_set1_epi16(_mm512_set1_epi16(0x0100), 0xffff0000, 0x4140);
    const __m256i into_rows = _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7);
    for (const Tile *tile = tiles; tile < tiles + count; tile++) {
        __m512i left = load_window(window_of(tile, 0, source), source.stride);
        __m512i right = load_window(window_of(tile, 1, source), source.stride);
        __m512i place = _mm512_mullo_epi16(widen_32(tile->place), _mm512_set1_epi16(0x0101));
        place = _mm512_add_epi8(place, neighbours);
        __m512i below = _mm512_add_epi8(place, _mm512_set1_epi8(WINDOW));
        __m512i upper = _mm512_permutex2var_epi8(left, place, right);
        __m512i lower = _mm512_permutex2var_epi8(left, below, right);

        __m512i across = widen_32(tile->across), down = _mm512_slli_epi16(widen_32(tile->down), 8);
        __m512i top = ALONG_ROW(_mm512_, upper, across), bottom = ALONG_ROW(_mm512_, lower, across);
        __m256i levels = _mm512_cvtepi16_epi8(BETWEEN_ROWS(_mm512_, top, bottom, down));
        levels = _mm256_permutevar8x32_epi32(levels, into_rows);
        store_tile(tile, output, _mm256_castsi256_si128(levels),
                   _mm256_extracti128_si256(levels, 1));
    }
}

AVX2 static inline __m256i widen_16(const uint8_t *bytes) {
    return _mm256_cvtepu8_epi16(_mm_loadu_si128((const __m128i *)bytes));
}

/* AVX2 shuffles reach 16 bytes, so each takes two rows of the window, and zeroes other pixels. */
AVX2 static inline __m256i block_avx2(const Tile *tile, int block, Plane source) {
    const uint8_t *at = window_of(tile, block, source);
    __m256i place =
        _mm256_mullo_epi16(widen_16(tile->place + 16 * block), _mm256_set1_epi16(0x0101));
    place = _mm256_add_epi8(place, _mm256_set1_epi16(0x0100));
    __m256i upper = _mm256_setzero_si256(), lower = upper;
    __m256i even = _mm256_set1_epi64x(eight_bytes(at));
#pragma GCC unroll 4
    for (int row = 0; row < WINDOW; row += 2) {
        __m256i odd = _mm256_set1_epi64x(eight_bytes(at + (row + 1) * source.stride));
        /* No pixel has its upper neighbours in the last row, so nothing is needed below that. */
        __m256i next = row + 2 < WINDOW
                           ? _mm256_set1_epi64x(eight_bytes(at + (row + 2) * source.stride))
                           : odd;
        __m256i pick = _mm256_adds_epu8(
            _mm256_sub_epi8(place, _mm256_set1_epi8((char)(WINDOW * row))), _mm256_set1_epi8(0x70));
        upper =
            _mm256_or_si256(upper, _mm256_shuffle_epi8(_mm256_blend_epi32(even, odd, 0xcc), pick));
        lower =
            _mm256_or_si256(lower, _mm256_shuffle_epi8(_mm256_blend_epi32(odd, next, 0xcc), pick));
        even = next;
    }
    __m256i across = widen_16(tile->across + 16 * block);
    __m256i down = _mm256_slli_epi16(widen_16(tile->down + 16 * block), 8);
    __m256i top = ALONG_ROW(_mm256_, upper, across), bottom = ALONG_ROW(_mm256_, lower, across);
    return BETWEEN_ROWS(_mm256_, top, bottom, down);
}

AVX2 static void shuffle_avx2(const Tile *tiles, const Finer *finer, size_t count,
                              const Pass *pass) {
    Plane source = pass->source, output = pass->output;
    source.size = BYTE;
    for (const Tile *tile = tiles; tile < tiles + count; tile++) {
        __m256i levels =
            _mm256_packus_epi16(block_avx2(tile, 0, source), block_avx2(tile, 1, source));
        levels = _mm256_shuffle_epi32(levels, _MM_SHUFFLE(3, 1, 2, 0));
        store_tile(tile, output, _mm256_castsi256_si128(levels),
                   _mm256_extracti128_si256(levels, 1));
    }
}

AVX2 static inline __m256i four_bytes_everywhere(const uint8_t *at) {
    int bytes;
    memcpy(&bytes, at, 4);
    return _mm256_set1_epi32(bytes);
}

/* Loads and blends, because gather instructions are slow on many processors. */
AVX2 static inline __m256i deep_pairs(const uint8_t *at, const ptrdiff_t offset[8]) {
    __m256i pairs[4];
    for (int i = 0; i < 4; i++)
        pairs[i] = _mm256_blend_epi32(four_bytes_everywhere(at + offset[2 * i]),
                                      four_bytes_everywhere(at + offset[2 * i + 1]), 0xaa);
    return _mm256_blend_epi32(_mm256_blend_epi32(pairs[0], pairs[1], 0xcc),
                              _mm256_blend_epi32(pairs[2], pairs[3], 0xcc), 0xf0);
}

AVX2 static inline __m256 fractions(const uint8_t *coarse, const uint8_t *fine) {
    __m128i both = _mm_unpacklo_epi8(_mm_loadl_epi64((const __m128i *)fine),
                                     _mm_loadl_epi64((const __m128i *)coarse));
    return _mm256_cvtepi32_ps(_mm256_cvtepu16_epi32(both)) * (1.0f / 65536);
}

AVX2 static inline __m256 along_deep_row(__m256i pairs, __m256 across) {
    __m256 left = _mm256_cvtepi32_ps(_mm256_and_si256(pairs, _mm256_set1_epi32(0xffff)));
    return left + (_mm256_cvtepi32_ps(_mm256_srli_epi32(pairs, 16)) - left) * across;
}

/* Two rows of one block. */
AVX2 static inline __m256i eight_deep(const Tile *tile, const Finer *finer, int first,
                                      const uint8_t *window, const Pass *pass) {
    ptrdiff_t offset[8];
    for (int i = 0; i < 8; i++)
        offset[i] = pass->offsets[tile->place[first + i]];
    __m256 across = fractions(tile->across + first, finer->across + first);
    __m256 top = along_deep_row(deep_pairs(window, offset), across);
    __m256 bottom = along_deep_row(deep_pairs(window + pass->source.stride, offset), across);
    __m256 down = fractions(tile->down + first, finer->down + first);
    return _mm256_cvtps_epi32(top + (bottom - top) * down);
}

AVX2 static void deep_avx2(const Tile *tiles, const Finer *finer, size_t count, const Pass *pass) {
    for (const Tile *tile = tiles; tile < tiles + count; tile++, finer++) {
        const uint8_t *left = window_of(tile, 0, pass->source);
        const uint8_t *right = window_of(tile, 1, pass->source);
        uint8_t *out = pixel_at(pass->output, tile->x, tile->y);
        for (int row = 0; row < BLOCK; row += 2, out += 2 * pass->output.stride) {
            __m256i rows =
                _mm256_packus_epi32(eight_deep(tile, finer, BLOCK * row, left, pass),
                                    eight_deep(tile, finer, 16 + BLOCK * row, right, pass));
            _mm_storeu_si128((__m128i *)out, _mm256_castsi256_si128(rows));
            _mm_storeu_si128((__m128i *)(out + pass->output.stride),
                             _mm256_extracti128_si256(rows, 1));
        }
    }
}

AVX2 static inline __m256i colour_pairs(const uint8_t *at, const ptrdiff_t offset[4]) {
    __m256i pair[4];
    for (int i = 0; i < 4; i++)
        pair[i] = _mm256_set1_epi64x(eight_bytes(at + offset[i]));
    return _mm256_blend_epi32(_mm256_blend_epi32(pair[0], pair[1], 0xcc),
                              _mm256_blend_epi32(pair[2], pair[3], 0xcc), 0xf0);
}

/* One row of one block, with four 16-bit lanes to each pixel. Two pixels of three bytes are
 * loaded as eight, so the lower row's load begins early, and neither leaves the plane. */
AVX2 static inline __m256i four_colours(const Tile *tile, int first, const uint8_t *window,
                                        const Pass *pass, int size) {
    const int early = 8 - 2 * size;
    const __m256i channel = _mm256_setr_epi16(0, 1, 2, 3, 8, 9, 10, 11, 0, 1, 2, 3, 8, 9, 10, 11);
    const __m256i pairing = _mm256_add_epi16(_mm256_mullo_epi16(channel, _mm256_set1_epi16(0x0101)),
                                             _mm256_set1_epi16((short)(size << 8)));
    const __m256i pixel = _mm256_setr_epi16(0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3);
    const __m256i as_low = _mm256_or_si256(pixel, _mm256_set1_epi16((short)0x8000));
    const __m256i as_high = _mm256_or_si256(_mm256_slli_epi16(pixel, 8), _mm256_set1_epi16(0x80));
    ptrdiff_t offset[4];
    for (int i = 0; i < 4; i++)
        offset[i] = pass->offsets[tile->place[first + i]];
    __m256i upper = _mm256_shuffle_epi8(colour_pairs(window, offset), pairing);
    __m256i lower = _mm256_shuffle_epi8(colour_pairs(window + pass->source.stride - early, offset),
                                        _mm256_add_epi8(pairing, _mm256_set1_epi8((char)early)));
    __m256i across = _mm256_shuffle_epi8(four_bytes_everywhere(tile->across + first), as_low);
    __m256i down = _mm256_shuffle_epi8(four_bytes_everywhere(tile->down + first), as_high);
    __m256i top = ALONG_ROW(_mm256_, upper, across), bottom = ALONG_ROW(_mm256_, lower, across);
    return BETWEEN_ROWS(_mm256_, top, bottom, down);
}

AVX2 static inline __attribute__((always_inline)) void
colour_tiles(const Tile *tiles, size_t count, const Pass *pass, int size) {
    const __m256i without_fourth = _mm256_broadcastsi128_si256(
        _mm_setr_epi8(0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, -1, -1, -1, -1));
    for (const Tile *tile = tiles; tile < tiles + count; tile++) {
        const uint8_t *left = window_of(tile, 0, pass->source);
        const uint8_t *right = window_of(tile, 1, pass->source);
        uint8_t *out = pixel_at(pass->output, tile->x, tile->y);
        for (int row = 0; row < BLOCK; row++, out += pass->output.stride) {
            __m256i pixels =
                _mm256_packus_epi16(four_colours(tile, BLOCK * row, left, pass, size),
                                    four_colours(tile, 16 + BLOCK * row, right, pass, size));
            pixels = _mm256_permute4x64_epi64(pixels, _MM_SHUFFLE(3, 1, 2, 0));
            if (size == COLOUR_AND_ALPHA) {
                _mm256_storeu_si256((__m256i *)out, pixels);
                continue;
            }
            pixels = _mm256_permutevar8x32_epi32(_mm256_shuffle_epi8(pixels, without_fourth),
                                                 _mm256_setr_epi32(0, 1, 2, 4, 5, 6, 3, 7));
            _mm_storeu_si128((__m128i *)out, _mm256_castsi256_si128(pixels));
            _mm_storel_epi64((__m128i *)(out + 16), _mm256_extracti128_si256(pixels, 1));
        }
    }
}

AVX2 static void colour_avx2(const Tile *tiles, const Finer *finer, size_t count,
                             const Pass *pass) {
    if (pass->source.size == COLOUR)
        colour_tiles(tiles, count, pass, COLOUR);
    else
        colour_tiles(tiles, count, pass, COLOUR_AND_ALPHA);
}

int available_kernels(Kernel found[2]) {
    int count = 0;
    if (__builtin_cpu_supports("avx512vbmi") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512vl"))
        found[count++] = (Kernel){"avx512vbmi", shuffle_vbmi, deep_avx2, colour_avx2};
    if (__builtin_cpu_supports("avx2"))
        found[count++] = (Kernel){"avx2", shuffle_avx2, deep_avx2, colour_avx2};
    return count;
}

#endif
