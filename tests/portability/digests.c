/* With no argument, lists the variants. With one, prints a digest of what each kernel computes. */
#include <stdio.h>

#include "kernels.h"

#define N 4096
#define ODD 1021

static double u[N], x[N], y[N], rows[8 * (HW_TABLE_ROWS + 4)], cumulative[300];
static int32_t child[HW_TABLE_ROWS + 4], first[257];
static int64_t found[N];

static void print(const char *name, const void *data, size_t count, int floats) {
    uint64_t hash = UINT64_C(0xcbf29ce484222325);
    for (size_t i = 0; i < count; i++) {
        uint64_t word;
        memcpy(&word, (const char *)data + 8 * i, 8);
        /* The sign and payload of a NaN differ between processors. */
        if (floats && word << 1 > UINT64_C(0xffe0000000000000)) word = 1;
        hash = (hash ^ word) * UINT64_C(0x100000001b3);
        hash ^= hash >> 29;
    }
    printf("%s %016llx\n", name, (unsigned long long)hash);
}

static void samplers(const hw_kernels *k) {
    for (size_t i = 0; i < sizeof rows / sizeof *rows; i++) rows[i] = u[i % ODD] - 0.4;
    for (size_t i = 0; i < 8; i++) rows[8 * 1690 + i] = NAN;
    child[1690] = HW_TABLE_ROWS;
    for (int placed = 0; placed < 2; placed++) {
        hw_table table = {rows, child, placed, 1 + placed, placed ? 0.5 : -INFINITY, INFINITY};
        k->quantiles(&table, u, x, N - 3);
        print("quantiles", x, N - 3, 1);
        k->affine(&table, u, x, ODD);
        print("affine", x, ODD, 1);
    }
    for (int i = 0; i < 300; i++) cumulative[i] = (i + 1.0) * (i + 1.0) / 90000.0;
    for (int cell = 0, index = 0; cell <= 256; cell++) {
        while (cumulative[index] * 256 < cell) index++;
        first[cell] = ~index;
    }
    hw_guide guide = {cumulative, first, 256, -7};
    k->search(&guide, u, found, N - 1);
    print("search", found, N - 1, 0);
    k->integers(365, -7, u, found, ODD);
    print("integers", found, ODD, 0);
    memcpy(x, found, 8 * ODD);
    print("small_to_floats", x, k->small_to_floats(x, 1016), 1);
    k->mirror(u, x, ODD, 1, 0.0);
    print("mirror", x, 2 * ODD, 1);
    k->mirror(u, x, 101, 3, 1.0);
    print("mirror", x, 606, 1);
    for (size_t i = 0; i < ODD; i++) x[i] = 1 + (double)(i % 64) / 64, y[i] = 1.0 / 64;
    memcpy(rows, u, 8 * ODD);
    k->confine(rows, x, y, ODD);
    print("confine", rows, ODD, 1);
    uint64_t digits[11 * 8];
    for (size_t i = 0; i < 11 * 8; i++) digits[i] = (uint64_t)(u[i] * 4503599627370496.0);
    k->walk(digits, 11, digits + 11, 11, 3, 100, x);
    print("walk", x, 1100, 1);
}

static void sums(const hw_kernels *k) {
    const int64_t terms[] = {5, 0, 5, 1, 6, 5, 6, 2};
    double figures[8];
    k->survey(u, ODD, figures);
    k->deviate(u, ODD, 0.49, 4, x, figures + 3);
    figures[6] = k->dot(x, u + 1, ODD);
    figures[7] = (double)k->find_above(u, 3, ODD, -1, -0.01);
    print("moments", figures, 8, 1);
    const double *const columns[3] = {u + 5, x, u + 2000};
    k->dots(columns, columns, ODD, figures);
    print("dots", figures, 6, 1);
    k->halve(x, 509);
    print("halve", x, 509, 1);
    const hw_lattice lattice = {1.0 / 64, -3, 50};
    for (size_t i = 0; i < ODD; i++) y[i] = i % 3 ? u[i] - 0.1 : (double)(i % 70) / 64;
    k->slots(&lattice, y, ODD, (uint64_t *)found);
    print("slots", found, ODD, 0);
    k->squares(u, ODD, 0.49, 4e145, y);
    print("squares", y, ODD, 1);
    k->transpose(u, 7, 16, 7, x, HW_LINEAR_ROWS, NULL);
    k->combine(x, terms, u, 4);
    print("columns", x, 7 * HW_LINEAR_ROWS, 1);
    const int32_t from[3] = {2, 0, 1}, to[HW_PANEL] = {3, 4, 5, 8, 7, 6};
    for (int fused = 0; fused < 2; fused++) {
        const hw_matrix matrix = {u + 100, u + 200, 3, HW_PANEL, fused};
        memcpy(x, u, 8 * 3 * 32);
        k->product(&matrix, x, 32, from, to, 32, y);
        print("product", x, 9 * 32, 1);
    }
}

static void operations(const hw_kernels *k) {
    const double special[] = {0.0, -0.0, 1, -1, INFINITY, -INFINITY, NAN, 2};
    for (size_t i = 0; i < N; i++) {
        x[i] = i < 64 ? special[i % 8] : (u[i] - 0.3) * (i < 512 ? 1e-9 : i < 3500 ? 8 : 1400);
        y[i] = i < 64 ? special[i / 8] : i < 3500 ? 4 * u[N - i] - 2 : 0.25;
    }
    for (const hw_operation *op = k->operations; op->name; op++) {
        static double out[N];
        for (size_t step = 0; step < 2; step++) {
            const double constants[8] = {1.25, 1.25, 1.25, 1.25, 1.25, 1.25, 1.25, 1.25};
            hw_operand operands[3] = {{x, 1}, {step ? y : constants, step}, {constants, 0}};
            op->map(out, operands, N);
            if (step && strcmp(op->name, "exp") == 0) continue; /* it takes constants only */
            print(op->name, out, N, 1);
        }
    }
}

int main(int argc, char **argv) {
    const hw_kernels *k;
    for (int index = 0; (k = hw_variant(index)) != NULL; index++) {
        if (argc < 2) puts(k->name);
        else if (strcmp(argv[1], k->name) == 0) break;
    }
    if (k == NULL) return argc > 1;
    const uint32_t counter[4] = {0x100, 2, 3, 0xfffffff4}, key[2] = {5, 0xdeadbeef};
    uint64_t lanes[32];
    k->seed(lanes, counter, key);
    print("seed", lanes, 32, 0);
    k->uniforms(lanes, u, N);
    print("uniforms", u, N, 1);
    samplers(k);
    sums(k);
    operations(k);
    return 0;
}
