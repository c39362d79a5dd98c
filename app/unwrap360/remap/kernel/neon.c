/* The shuffle for 64-bit ARM, where a table look-up reaches all four registers of a window. */
#include "shuffle.h"

#if defined(__aarch64__)

#include <arm_neon.h>

/* 256 times the level between two pixels. The sum wraps on the way, but the result fits. */
static inline uint16x8_t along_row(uint8x8_t left, uint8x8_t right, uint8x8_t across) {
    return vmlal_u8(vmlsl_u8(vshll_n_u8(left, 8), left, across), right, across);
}

static inline uint16x4_t between_rows(uint16x4_t top, uint16x4_t bottom, uint16x4_t down) {
    return vrshrn_n_u32(vmlal_u16(vmlsl_u16(vshll_n_u16(top, 8), top, down), bottom, down), 16);
}

static inline uint8x8_t eight_pixels(uint8x16x4_t window, const Tile *tile, int first) {
    uint8x8_t place = vld1_u8(tile->place + first), across = vld1_u8(tile->across + first);
    uint8x16_t pair = vcombine_u8(place, vadd_u8(place, vdup_n_u8(1)));
    uint8x16_t upper = vqtbl4q_u8(window, pair);
    uint8x16_t lower = vqtbl4q_u8(window, vaddq_u8(pair, vdupq_n_u8(WINDOW)));
    uint16x8_t top = along_row(vget_low_u8(upper), vget_high_u8(upper), across);
    uint16x8_t bottom = along_row(vget_low_u8(lower), vget_high_u8(lower), across);
    uint16x8_t down = vmovl_u8(vld1_u8(tile->down + first));
    return vmovn_u16(
        vcombine_u16(between_rows(vget_low_u16(top), vget_low_u16(bottom), vget_low_u16(down)),
                     between_rows(vget_high_u16(top), vget_high_u16(bottom), vget_high_u16(down))));
}

static inline uint8x16x4_t load_window(const Tile *tile, int block, Plane source) {
    const uint8_t *at =
        source.pixels + tile->window_y[block] * source.stride + tile->window_x[block];
    uint8x16x4_t window;
    for (int i = 0; i < 4; i++)
        window.val[i] = vcombine_u8(vld1_u8(at + 2 * i * source.stride),
                                    vld1_u8(at + (2 * i + 1) * source.stride));
    return window;
}

static void shuffle_neon(const Tile *tiles, size_t count, Plane source, Plane output) {
    for (const Tile *tile = tiles; tile < tiles + count; tile++) {
        uint8x16x4_t left = load_window(tile, 0, source), right = load_window(tile, 1, source);
        for (int row = 0; row < BLOCK; row += 2) {
            uint32x2x2_t rows =
                vzip_u32(vreinterpret_u32_u8(eight_pixels(left, tile, BLOCK * row)),
                         vreinterpret_u32_u8(eight_pixels(right, tile, 16 + BLOCK * row)));
            uint8_t *out = output.pixels + (tile->y + row) * output.stride + tile->x;
            vst1_u8(out, vreinterpret_u8_u32(rows.val[0]));
            vst1_u8(out + output.stride, vreinterpret_u8_u32(rows.val[1]));
        }
    }
}

int available_kernels(Kernel found[2]) {
    found[0] = (Kernel){"neon", shuffle_neon};
    return 1;
}

#endif
