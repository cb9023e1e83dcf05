// Evaluate a piecewise polynomial with arbitrary breakpoints, one thread to a point. kernels/table.py
// describes the layout. Every thread takes the same number of search steps, so a warp does not diverge.

constexpr int DEGREE = 11;  // as in table.py
constexpr int COLUMNS = DEGREE + 3;

extern "C" __global__ void lookup(
    const double* __restrict__ edges,  // [breaks]
    const double* __restrict__ data,   // [breaks + 1][COLUMNS + 2]
    const double* __restrict__ x,      // [count]
    double* __restrict__ out,          // [count]
    long long count, long long breaks, int even, int growing, double centre) {
    const long long stride = (long long)gridDim.x * blockDim.x;
    for (long long point = (long long)blockIdx.x * blockDim.x + threadIdx.x; point < count; point += stride) {
        const double z = even ? fabs(x[point] - centre) : x[point] - centre;
        double value = z;  // NaN stays NaN
        if (z == z) {
            long long piece = 0;
            for (long long length = breaks; length > 1; length -= length / 2)
                piece += edges[piece + length / 2 - 1] <= z ? length / 2 : 0;
            piece += edges[piece] <= z;
            const double* panel = data + piece * (COLUMNS + 2);
            const double gap = z - panel[COLUMNS], scale = panel[COLUMNS + 1], s = gap * scale;
            if (piece > 0 && piece < breaks) {
                value = panel[DEGREE];
                for (int power = DEGREE - 1; power >= 0; --power) value = value * s + panel[power];
            } else {
                const double line = growing ? expm1(s) : s < 1e300 ? log1p(s) : log(fabs(gap)) + log(fabs(scale));
                value = panel[0] + panel[1] * line;
            }
            value = fmin(fmax(value, panel[DEGREE + 1]), panel[DEGREE + 2]);
        }
        out[point] = value;
    }
}
