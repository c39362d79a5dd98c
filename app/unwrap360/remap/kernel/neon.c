/* The shuffle for 64-bit ARM, where a table look-up reaches all four registers of a window. */
#include "shuffle.h"

#if defined(__aarch64__)

#include <arm_neon.h>
#include <string.h>

/* 256 times the level between two pixels. The sum wraps on the way, but the result fits. */
static inline uint16x8_t along_row(uint8x8_t left, uint8x8_t right, uint8x8_t across) {
    return vmlal_u8(vmlsl_u8(vshll_n_u8(left, 8), left, across), right, across);
}

static inline uint16x4_t between_rows(uint16x4_t top, uint16x4_t bottom, uint16x4_t down) {
    return vrshrn_n_u32(vmlal_u16(vmlsl_u16(vshll_n_u16(top, 8), top, down), bottom, down), 16);
}

static inline uint8x8_t blended(uint8x16_t upper, uint8x16_t lower, uint8x8_t across,
                                uint8x8_t down_bytes) {
    uint16x8_t top = along_row(vget_low_u8(upper), vget_high_u8(upper), across);
    uint16x8_t bottom = along_row(vget_low_u8(lower), vget_high_u8(lower), across);
    uint16x8_t down = vmovl_u8(down_bytes);
    return vmovn_u16(
        vcombine_u16(between_rows(vget_low_u16(top), vget_low_u16(bottom), vget_low_u16(down)),
                     between_rows(vget_high_u16(top), vget_high_u16(bottom), vget_high_u16(down))));
}

static inline uint8x8_t eight_pixels(uint8x16x4_t window, const Tile *tile, int first) {
    uint8x8_t place = vld1_u8(tile->place + first), across = vld1_u8(tile->across + first);
    uint8x16_t pair = vcombine_u8(place, vadd_u8(place, vdup_n_u8(1)));
    uint8x16_t upper = vqtbl4q_u8(window, pair);
    uint8x16_t lower = vqtbl4q_u8(window, vaddq_u8(pair, vdupq_n_u8(WINDOW)));
    return blended(upper, lower, across, vld1_u8(tile->down + first));
}

static inline uint8x16x4_t load_window(const Tile *tile, int block, Plane source) {
    const uint8_t *at = window_of(tile, block, source);
    uint8x16x4_t window;
    for (int i = 0; i < 4; i++)
        window.val[i] = vcombine_u8(vld1_u8(at + 2 * i * source.stride),
                                    vld1_u8(at + (2 * i + 1) * source.stride));
    return window;
}

static void shuffle_neon(const Tile *tiles, const Finer *finer, size_t count, const Pass *pass) {
    Plane source = pass->source, output = pass->output;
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

static inline uint32_t four_bytes(const uint8_t *at) {
    uint32_t bytes;
    memcpy(&bytes, at, 4);
    return bytes;
}

static inline float32x4_t fractions(const uint8_t *coarse, const uint8_t *fine) {
    uint8x8_t both = vzip1_u8(vcreate_u8(four_bytes(fine)), vcreate_u8(four_bytes(coarse)));
    return vcvtq_n_f32_u32(vmovl_u16(vreinterpret_u16_u8(both)), 16);
}

static inline float32x4_t along_deep_row(const uint8_t *at, const ptrdiff_t offset[4],
                                         float32x4_t across) {
    uint32x4_t pairs = {four_bytes(at + offset[0]), four_bytes(at + offset[1]),
                        four_bytes(at + offset[2]), four_bytes(at + offset[3])};
    float32x4_t left = vcvtq_f32_u32(vandq_u32(pairs, vdupq_n_u32(0xffff)));
    return vfmaq_f32(left, vsubq_f32(vcvtq_f32_u32(vshrq_n_u32(pairs, 16)), left), across);
}

static void deep_neon(const Tile *tiles, const Finer *finer, size_t count, const Pass *pass) {
    for (const Tile *tile = tiles; tile < tiles + count; tile++, finer++)
        for (int first = 0; first < TILE_PIXELS; first += BLOCK) {
            int block = first / 16, row = first % 16 / BLOCK;
            const uint8_t *window = window_of(tile, block, pass->source);
            ptrdiff_t offset[4];
            for (int i = 0; i < 4; i++)
                offset[i] = pass->offsets[tile->place[first + i]];
            float32x4_t across = fractions(tile->across + first, finer->across + first);
            float32x4_t top = along_deep_row(window, offset, across);
            float32x4_t bottom = along_deep_row(window + pass->source.stride, offset, across);
            float32x4_t level = vfmaq_f32(top, vsubq_f32(bottom, top),
                                          fractions(tile->down + first, finer->down + first));
            vst1_u8(pixel_at(pass->output, tile->x + BLOCK * block, tile->y + row),
                    vreinterpret_u8_u16(vqmovn_u32(vcvtnq_u32_f32(level))));
        }
}

/* Two pixels side by side, with four lanes to each. Two neighbours of three bytes are loaded as
 * eight, so the lower row's load begins early, and neither leaves the plane. */
static inline uint8x8_t two_colours(const Tile *tile, int first, const uint8_t *window,
                                    const Pass *pass) {
    const uint8x8_t channel = {0, 1, 2, 3, 8, 9, 10, 11}, pixel = {0, 0, 0, 0, 1, 1, 1, 1};
    int size = pass->source.size, early = 8 - 2 * size;
    uint8x16_t pairing = vcombine_u8(channel, vadd_u8(channel, vdup_n_u8((uint8_t)size)));
    const uint8_t *one = window + pass->offsets[tile->place[first]];
    const uint8_t *two = window + pass->offsets[tile->place[first + 1]];
    ptrdiff_t below = pass->source.stride - early;
    uint8x16_t upper = vqtbl1q_u8(vcombine_u8(vld1_u8(one), vld1_u8(two)), pairing);
    uint8x16_t lower = vqtbl1q_u8(vcombine_u8(vld1_u8(one + below), vld1_u8(two + below)),
                                  vaddq_u8(pairing, vdupq_n_u8((uint8_t)early)));
    uint8x8_t across = vcreate_u8((uint64_t)(tile->across[first] | tile->across[first + 1] << 8));
    uint8x8_t down = vcreate_u8((uint64_t)(tile->down[first] | tile->down[first + 1] << 8));
    return blended(upper, lower, vtbl1_u8(across, pixel), vtbl1_u8(down, pixel));
}

static void colour_neon(const Tile *tiles, const Finer *finer, size_t count, const Pass *pass) {
    const uint8x16_t without_fourth = {0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, 0, 0, 0, 0};
    for (const Tile *tile = tiles; tile < tiles + count; tile++)
        for (int first = 0; first < TILE_PIXELS; first += BLOCK) {
            int block = first / 16, row = first % 16 / BLOCK;
            const uint8_t *window = window_of(tile, block, pass->source);
            uint8_t *out = pixel_at(pass->output, tile->x + BLOCK * block, tile->y + row);
            uint8x16_t pixels = vcombine_u8(two_colours(tile, first, window, pass),
                                            two_colours(tile, first + 2, window, pass));
            if (pass->source.size == COLOUR_AND_ALPHA) {
                vst1q_u8(out, pixels);
                continue;
            }
            pixels = vqtbl1q_u8(pixels, without_fourth);
            memcpy(out, &pixels, BLOCK * COLOUR);
        }
}

int available_kernels(Kernel found[2]) {
    found[0] = (Kernel){"neon", shuffle_neon, deep_neon, colour_neon};
    return 1;
}

#endif
