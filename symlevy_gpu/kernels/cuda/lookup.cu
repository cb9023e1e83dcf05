// A density, a probability or a quantile from a piecewise polynomial with arbitrary breakpoints, one thread to a
// point. kernels/table.py describes the layout. Every thread takes the same number of search steps.

constexpr int DEGREE = 11;  // all as in table.py
constexpr int LOWER = DEGREE + 1, UPPER = DEGREE + 2, ORIGIN = DEGREE + 3, SCALE = DEGREE + 4, STATUS = DEGREE + 5;
constexpr int CURVE_COLUMNS = DEGREE + 6;
enum Query { LOG, EXP, CDF, SF, LOGCDF, LOGSF, PPF, ISF, DRAW };

extern "C" __global__ void lookup(
    const double* __restrict__ edges,  // [breaks]
    const double* __restrict__ data,   // [breaks + 1][CURVE_COLUMNS]
    const double* __restrict__ x,      // [count]
    double* __restrict__ out,          // [count]
    long long* flagged,                // [1], zeroed: 1 + the last point that met a panel that is not resolved
    long long count, long long breaks, int even, int query,
    double centre, double split, double below, double low, double high) {
    const double infinity = __longlong_as_double(0x7ff0000000000000LL), half_step = 0x1p-54;
    const long long stride = (long long)gridDim.x * blockDim.x;
    for (long long point = (long long)blockIdx.x * blockDim.x + threadIdx.x; point < count; point += stride) {
        const double given = x[point];
        double z = given - centre;
        bool left = z < split;
        if (query >= PPF) {
            const double shift = query == DRAW ? half_step : 0.0;
            const double under = query == ISF ? 1.0 - given : given + shift;
            const double over = query == ISF ? given : (1.0 - given) - shift;
            left = under <= below && over >= 1.0 - below;
            z = left ? log(under) : -log(over);
        }
        if (z != z) {
            out[point] = z;
            continue;
        }
        const double at = even ? fabs(z) : z;
        long long piece = 0;
        for (long long length = breaks; length > 1; length -= length / 2)
            piece += edges[piece + length / 2 - 1] <= at ? length / 2 : 0;
        piece += edges[piece] <= at;
        const double* panel = data + piece * CURVE_COLUMNS;
        const double gap = at - panel[ORIGIN], scale = panel[SCALE], s = gap * scale;
        double value = panel[DEGREE];
        if (piece > 0 && piece < breaks) {
            for (int power = DEGREE - 1; power >= 0; --power) value = value * s + panel[power];
        } else {
            const double line = query >= PPF ? expm1(s)
                                : s < 1e300  ? log1p(fmax(s, -1.0))
                                             : log(fabs(gap)) + log(fabs(scale));
            value = panel[0] + panel[1] * line;
        }
        value = fmin(fmax(value, panel[LOWER]), panel[UPPER]);
        double alarm = 1.0;  // the least status that matters
        if (query >= PPF) {
            value = fmin(fmax(even && left ? 0.0 - value : value, low), high);
            value = centre + (at == infinity || at == -infinity ? (left ? low : high) : value);
            if (query == DRAW) alarm = infinity;
        } else {
            const bool direct = query <= EXP || left == (query == CDF || query == LOGCDF);
            const bool logarithm = query == LOG || query >= LOGCDF;
            alarm = query == EXP ? 2.0 : logarithm && direct ? 1.0 : infinity;
            if (z < low || z > high) value = -infinity, alarm = infinity;
            if (!direct) value = logarithm ? log1p(-exp(value)) : 1.0 - exp(value);
            else if (!logarithm) value = exp(value);
        }
        if (panel[STATUS] >= alarm && fabs(at) < infinity) atomicMax(flagged, point + 1);
        out[point] = value;
    }
}
