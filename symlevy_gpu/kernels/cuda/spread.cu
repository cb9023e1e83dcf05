// Gaussian spreading of weighted nodes onto a periodic grid. kernels/portable/ defines the result.
//
// DE nodes are sorted and crowd thousands to a cell near 0, so a thread for each cell would be
// unbalanced, and a thread for each node would fight over the same few cells. Here:
//  - a block takes a fixed number of consecutive nodes, wherever they lie;
//  - each thread prepares one node, with two exponentials (Greengard and Lee, 2004);
//  - each group of 32 threads then walks 32 nodes, one thread to a tap, and sums in registers for as
//    long as the cell stays the same;
//  - sums go to a shared-memory tile, which is added to the grid once. A sum beyond the tile, where
//    nodes are sparse and seldom collide, goes straight to the grid. So any node order is correct.
// Complex numbers are pairs of doubles. Nothing relies on warps running in step.

constexpr int THREADS = 128;  // as in gpu.py
constexpr int TAPS = 32;      // the widest kernel
constexpr int TILE = 768;     // cells

__device__ inline void add_to_grid(double* grid, long long size, long long cell, double re, double im) {
    cell %= size;
    if (cell < 0) cell += size;
    atomicAdd(grid + 2 * cell, re);
    atomicAdd(grid + 2 * cell + 1, im);
}

extern "C" __global__ void __launch_bounds__(THREADS, 4) spread(
    const double* __restrict__ positions,  // [count], in cells
    const double* __restrict__ strengths,  // [rows][count], complex
    double* grids,                         // [rows][size], complex, added to
    long long count, long long rows, long long size, int nodes_per_block, int width, double decay) {
    __shared__ double tile_re[TILE], tile_im[TILE];
    __shared__ long long cells[THREADS];
    __shared__ double node_re[THREADS], node_im[THREADS];
    // ratio^tap = low[tap % 4] * high[tap / 4]. The odd row length keeps the rows on different banks.
    __shared__ double low[4][THREADS + 1], high[TAPS / 4][THREADS + 1];

    const int thread = threadIdx.x, tap = thread % TAPS, middle = width / 2 - 1;
    const double shape = exp(-decay * (tap - middle) * (tap - middle));

    for (long long row = blockIdx.y; row < rows; row += gridDim.y) {
        double* grid = grids + 2 * row * size;
        const long long stride = (long long)gridDim.x * nodes_per_block;
        for (long long begin = (long long)blockIdx.x * nodes_per_block; begin < count; begin += stride) {
            const long long end = begin + nodes_per_block < count ? begin + nodes_per_block : count;
            const long long origin = (long long)floor(positions[begin]);
            for (int i = thread; i < TILE; i += THREADS) tile_re[i] = tile_im[i] = 0.0;

            for (long long base = begin; base < end; base += THREADS) {
                const long long node = base + thread;
                if (node < end) {
                    const double cell = floor(positions[node]), fraction = positions[node] - cell;
                    const double ratio = exp(2.0 * decay * fraction), square = ratio * ratio;
                    cells[thread] = (long long)cell;
                    node_re[thread] = strengths[2 * (row * count + node)];
                    node_im[thread] = strengths[2 * (row * count + node) + 1];
                    low[0][thread] = 1.0;
                    low[1][thread] = ratio;
                    low[2][thread] = square;
                    low[3][thread] = square * ratio;
                    double power = exp(-decay * fraction * (fraction + 2 * middle));
                    for (int i = 0; i < TAPS / 4; ++i, power *= square * square) high[i][thread] = power;
                }
                __syncthreads();  // nodes are ready, and the tile is zeroed

                const int first = thread - tap;
                const int last = end - base < first + TAPS ? (int)(end - base) : first + TAPS;
                double re = 0.0, im = 0.0;
                for (int i = first; i < last && tap < width; ++i) {
                    const double weight = low[tap % 4][i] * high[tap / 4][i];
                    re += weight * node_re[i];
                    im += weight * node_im[i];
                    if (i + 1 < last && cells[i + 1] == cells[i]) continue;
                    const long long slot = cells[i] - origin + tap;
                    if (slot >= 0 && slot < TILE) {
                        atomicAdd(tile_re + slot, shape * re);
                        atomicAdd(tile_im + slot, shape * im);
                    } else {
                        add_to_grid(grid, size, origin + slot - middle, shape * re, shape * im);
                    }
                    re = im = 0.0;
                }
                __syncthreads();  // nodes are used, and the tile is complete
            }

            // A thread flushes the slots that it zeroes, so the next round needs no further barrier.
            for (int i = thread; i < TILE; i += THREADS)
                if (tile_re[i] != 0.0 || tile_im[i] != 0.0)
                    add_to_grid(grid, size, origin + i - middle, tile_re[i], tile_im[i]);
        }
    }
}
