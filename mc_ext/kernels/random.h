/* Uniforms: eight xoshiro256++ lanes (Blackman and Vigna, 2021), seeded by Philox4x32-10 (Salmon,
 * Moraes, Dror and Shaw, 2011). Word w of lane l is lanes[8 * w + l]. */

/* Sixteen Philox blocks fill the lanes. Block c has c XORed into its first counter word, and gives
 * words 2 * (c / 8) and the next of lane c % 8. */
static void seed(uint64_t lanes[32], const uint32_t counter[4], const uint32_t key[2]) {
    static const uint64_t call[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    const vec low = v_bits(UINT32_MAX);
    for (int c = 0; c < 16; c += HW_WIDTH) {
        vec x0 = v_xor(v_bits(counter[0]), v_load(call + c));
        vec x1 = v_bits(counter[1]), x2 = v_bits(counter[2]), x3 = v_bits(counter[3]);
        uint32_t k0 = key[0], k1 = key[1];
        /* The high half of each x is never read until the end, so it is left unmasked. */
        for (int round = 0; round < 10; round++) {
            vec p0 = v_mul32(x0, v_bits(0xD2511F53u)), p1 = v_mul32(x2, v_bits(0xCD9E8D57u));
            x0 = v_xor(v_shr(p1, 32), v_xor(x1, v_bits(k0)));
            x2 = v_xor(v_shr(p0, 32), v_xor(x3, v_bits(k1)));
            x1 = p1;
            x3 = p0;
            k0 += 0x9E3779B9u;
            k1 += 0xBB67AE85u;
        }
        uint64_t *word = lanes + 16 * (c / 8) + c % 8;
        v_store(word, v_or(v_and(x0, low), v_shl(x1, 32)));
        v_store(word + 8, v_or(v_and(x2, low), v_shl(x3, 32)));
    }
}

/* One step of each lane. The top 52 bits k of each output become (k + 1/2) / 2^52, exactly. */
HW_INLINE vec next_uniforms(vec s[4]) {
    vec sum = v_iadd(s[0], s[3]);
    vec bits = v_iadd(v_rotl(sum, 23), s[0]);
    vec shifted = v_shl(s[1], 17);
    s[2] = v_xor(s[2], s[0]);
    s[3] = v_xor(s[3], s[1]);
    s[1] = v_xor(s[1], s[2]);
    s[0] = v_xor(s[0], s[3]);
    s[2] = v_xor(s[2], shifted);
    s[3] = v_rotl(s[3], 45);
    return v_sub(v_or(v_shr(bits, 12), v_bits(HW_ONE)), v_bits(HW_ONE - 1));
}

/* n is a multiple of 8. */
static void uniforms(uint64_t lanes[32], double *out, size_t n) {
    vec s[HW_PARTS][4];
    for (int j = 0; j < HW_PARTS; j++)
        for (int w = 0; w < 4; w++) s[j][w] = v_load(lanes + 8 * w + HW_WIDTH * j);
    for (size_t i = 0; i < n; i += 8)
        for (int j = 0; j < HW_PARTS; j++) v_store(out + i + HW_WIDTH * j, next_uniforms(s[j]));
    for (int j = 0; j < HW_PARTS; j++)
        for (int w = 0; w < 4; w++) v_store(lanes + 8 * w + HW_WIDTH * j, s[j][w]);
}
