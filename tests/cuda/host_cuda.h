// Just enough of CUDA to run our kernels on the CPU: a thread for each CUDA thread of a block, and the
// blocks one after another. It models no warps, and the kernels rely on none.
#include <math.h>

#include <atomic>
#include <barrier>
#include <bit>
#include <cstdio>
#include <cstdlib>
#include <memory>
#include <thread>
#include <utility>
#include <vector>

#define __global__
#define __device__
#define __shared__ static
#define __launch_bounds__(...)

struct Dim { unsigned x = 1, y = 1; };
static Dim gridDim, blockDim;
static thread_local Dim blockIdx, threadIdx;
static std::barrier<>* block_barrier;

inline void __syncthreads() { block_barrier->arrive_and_wait(); }
inline void atomicAdd(double* at, double value) { std::atomic_ref(*at).fetch_add(value, std::memory_order_relaxed); }
inline void atomicMax(long long* at, long long value) {
    std::atomic_ref slot(*at);
    for (long long seen = slot.load(std::memory_order_relaxed); seen < value;)
        if (slot.compare_exchange_weak(seen, value, std::memory_order_relaxed)) return;
}
inline double __longlong_as_double(long long bits) { return std::bit_cast<double>(bits); }
inline long long __double_as_longlong(double value) { return std::bit_cast<long long>(value); }

// Each argument has its own allocation, of its exact size, so that ASan sees any step outside it.
struct Argument { char* bytes; long long size; };

template <class T> T as(Argument argument) {
    if constexpr (std::is_pointer_v<T>) return reinterpret_cast<T>(argument.bytes);
    else return argument.size == sizeof(T) ? *reinterpret_cast<T*>(argument.bytes) : (std::abort(), T());
}

inline long long read_number() {
    long long value;
    return std::fread(&value, sizeof value, 1, stdin) == 1 ? value : (std::abort(), 0);
}

// Reads the grid, the block and the arguments from stdin, and writes the arguments back after the launch.
template <class... T> int run(void (*kernel)(T...)) {
    gridDim.x = read_number(), gridDim.y = read_number(), blockDim.x = read_number();
    if (read_number() != sizeof...(T)) std::abort();
    std::vector<Argument> arguments(sizeof...(T));
    for (auto& [bytes, size] : arguments) {
        bytes = new char[size = read_number()];
        if (std::fread(bytes, 1, size, stdin) != size_t(size)) std::abort();
    }
    std::barrier<> within(blockDim.x), between(blockDim.x);
    block_barrier = &within;
    std::vector<std::jthread> threads;
    for (unsigned thread = 0; thread < blockDim.x; ++thread)
        threads.emplace_back([&, thread] {
            threadIdx.x = thread;
            for (blockIdx.y = 0; blockIdx.y < gridDim.y; ++blockIdx.y)
                for (blockIdx.x = 0; blockIdx.x < gridDim.x; ++blockIdx.x) {
                    [&]<size_t... I>(std::index_sequence<I...>) { kernel(as<T>(arguments[I])...); }(std::index_sequence_for<T...>());
                    between.arrive_and_wait();
                }
        });
    threads.clear();
    for (auto [bytes, size] : arguments) std::fwrite(bytes, 1, size, stdout), delete[] bytes;
    return 0;
}
