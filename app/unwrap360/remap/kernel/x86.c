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

static inline const uint8_t *window_of(const Tile *tile, int block, Plane source) {
    return source.pixels + tile->window_y[block] * source.stride + tile->window_x[block];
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

VBMI static void shuffle_vbmi(const Tile *tiles, size_t count, Plane source, Plane output) {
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

AVX2 static void shuffle_avx2(const Tile *tiles, size_t count, Plane source, Plane output) {
    for (const Tile *tile = tiles; tile < tiles + count; tile++) {
        __m256i levels =
            _mm256_packus_epi16(block_avx2(tile, 0, source), block_avx2(tile, 1, source));
        levels = _mm256_shuffle_epi32(levels, _MM_SHUFFLE(3, 1, 2, 0));
        store_tile(tile, output, _mm256_castsi256_si128(levels),
                   _mm256_extracti128_si256(levels, 1));
    }
}

int available_kernels(Kernel found[2]) {
    int count = 0;
    if (__builtin_cpu_supports("avx512vbmi") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512vl"))
        found[count++] = (Kernel){"avx512vbmi", shuffle_vbmi};
    if (__builtin_cpu_supports("avx2"))
        found[count++] = (Kernel){"avx2", shuffle_avx2};
    return count;
}

#endif
