// Evaluate piecewise polynomials, one thread to a point. kernels/table.py describes the layout.
// Points and results stream through coalesced; a row's table is small and stays in cache.

constexpr int DEGREE = 11;  // as in table.py
constexpr int COLUMNS = DEGREE + 3;

extern "C" __global__ void evaluate(
    const double* __restrict__ data,     // [rows][sides][pieces][COLUMNS]
    const double* __restrict__ centres,  // [rows]
    const double* __restrict__ x,        // [count]
    const double* __restrict__ labels,   // [count], if labelled: each point's own row
    double* __restrict__ out,            // [rows][count]
    long long* unknown,                  // [1], zeroed: set if a result is NaN
    long long count, long long rows, long long pieces, int labelled, int sides, int first, int panels, double end) {
    const double inner = __longlong_as_double((long long)(first + 1023) << 52);
    const long long stride = (long long)gridDim.x * blockDim.x;
    for (long long row = blockIdx.y; row < rows; row += gridDim.y) {
        for (long long point = (long long)blockIdx.x * blockDim.x + threadIdx.x; point < count; point += stride) {
            const long long own = labelled ? (long long)labels[point] : row;
            const double offset = x[point] - centres[own];
            double value = offset;  // NaN stays NaN
            if (offset == offset) {
                const double distance = fmin(fabs(offset), end);
                const long long biased = __double_as_longlong(fmax(distance, inner)) >> 52;
                const double scaled = distance * __longlong_as_double((2046 - biased) << 52) * panels;
                const long long whole = (long long)scaled;
                const long long side = offset < 0.0 ? sides - 1 : 0;
                const long long piece = whole + (biased - 1023 - first) * panels;
                const double* panel = data + ((own * sides + side) * pieces + piece) * COLUMNS;
                const double s = scaled - (double)whole;
                value = panel[DEGREE];
                for (int power = DEGREE - 1; power >= 0; --power) value = value * s + panel[power];
                if (value == value) value = fmin(fmax(value, panel[DEGREE + 1]), panel[DEGREE + 2]);
            }
            if (value != value) atomicMax(unknown, 1LL);
            out[row * count + point] = value;
        }
    }
}
