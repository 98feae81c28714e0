#include "core/local_vector.hpp"

#include <cblas.h>
#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>
#include <new>

#include "core/parallel.hpp"

namespace toepfun {
namespace {

// Huge pages make the first touch and the strided passes of the kernels several times cheaper.
double* allocate(Index doubles) {
  constexpr std::size_t cache_line = 64;
  constexpr std::size_t huge_page = std::size_t{2} << 20;
  const std::size_t bytes = std::max<Index>(doubles, 1) * sizeof(double);
  void* memory = nullptr;
  if (posix_memalign(&memory, bytes >= huge_page ? huge_page : cache_line, bytes) != 0) {
    throw std::bad_alloc();
  }
#ifdef MADV_HUGEPAGE
  if (bytes >= huge_page) madvise(memory, bytes, MADV_HUGEPAGE);
#endif
  return static_cast<double*>(memory);
}

// The BLAS is used for its SIMD kernels, on chunks that are too short for it to start threads.
double sum_of_squares(Span x, double factor) {
  constexpr Index chunk = 4096;
  const Index count = x.size * x.width();
  std::array<double, chunk> scaled;
  double sum = 0;
  for (Index first = 0; first < count; first += chunk) {
    const auto length = static_cast<int>(std::min(chunk, count - first));
    const double* values = x.data + first;
    if (factor != 1) {
      for (int i = 0; i < length; ++i) scaled[i] = factor * values[i];
      values = scaled.data();
    }
    sum += cblas_ddot(length, values, 1, values, 1);
  }
  return sum;
}

}  // namespace

void LocalVector::Free::operator()(double* memory) const { std::free(memory); }

LocalVector::LocalVector(Index count, bool real_values)
    : Span{nullptr, count, real_values}, storage_(allocate(count * width())) {
  data = storage_.get();
}

LocalVector::LocalVector(Span source, bool real_values) : LocalVector(source.size, real_values) {
  copy(source, *this);
}

void copy(Span from, Span to) {
  if (from.size == 0) return;
  if (from.real == to.real) {
    std::memcpy(to.data, from.data, from.size * from.width() * sizeof(double));
  } else if (to.real) {
    for (Index i = 0; i < from.size; ++i) to.data[i] = from.data[2 * i];
  } else {
    for (Index i = 0; i < from.size; ++i) to.complex_data()[i] = from.data[i];
  }
}

void set_zero(Span x) { std::fill_n(x.data, x.size * x.width(), 0.0); }

void conjugate(Span x) {
  if (x.real) return;
  for (Index i = 0; i < x.size; ++i) x.data[2 * i + 1] = -x.data[2 * i + 1];
}

void scale(Span x, Complex factor) {
  if (x.real || factor.imag() == 0) {
    for (Index i = 0; i < x.size * x.width(); ++i) x.data[i] *= factor.real();
  } else {
    for (Index i = 0; i < x.size; ++i) x.complex_data()[i] *= factor;
  }
}

void divide(Span x, double divisor) {
  for (Index i = 0; i < x.size * x.width(); ++i) x.data[i] /= divisor;
}

void add_scaled(Span y, Complex factor, Span x) {
  if (x.real == y.real && (y.real || factor.imag() == 0)) {
    for (Index i = 0; i < y.size * y.width(); ++i) y.data[i] += factor.real() * x.data[i];
  } else {
    for (Index i = 0; i < y.size; ++i) y.set(i, y[i] + factor * x[i]);
  }
}

void weigh(Span x, Index first, double rate, double shift) {
  constexpr Index longest = 256;
  const auto chunk = static_cast<Index>(std::clamp(1 / std::abs(rate), 1.0, double{longest}));
  std::array<double, longest> fine{};
  for (Index i = 0; i < chunk; ++i) fine[i] = std::exp(rate * static_cast<double>(i));
  const Index width = x.width();
  for (Index j = 0; j < x.size; j += chunk) {
    // The weight is applied as two factors, since it may overflow or underflow where the product
    // does not.
    const double half =
        std::exp(std::min(700.0, (shift + rate * static_cast<double>(first + j)) / 2));
    for (Index i = 0; i < std::min(chunk, x.size - j); ++i) {
      for (Index part = 0; part < width; ++part) {
        double& value = x.data[(j + i) * width + part];
        value = value * half * (half * fine[i]);
      }
    }
  }
}

bool has_real_values(Span x, double slack) {
  if (x.real) return true;
  // Nonnegative doubles are ordered like their bit patterns, so the test can be an integer
  // subtraction. The inner loop then has no branch, and is vectorised.
  constexpr Index chunk = 1024;
  constexpr std::uint64_t sign = std::uint64_t{1} << 63;
  std::uint64_t limit = 0;
  std::memcpy(&limit, &slack, sizeof limit);
  for (Index first = 0; first < x.size; first += chunk) {
    std::uint64_t bits = 0;
    for (Index i = first; i < std::min(first + chunk, x.size); ++i) {
      std::uint64_t imaginary = 0;
      std::memcpy(&imaginary, x.data + 2 * i + 1, sizeof imaginary);
      bits |= limit - (imaginary & ~sign);
    }
    if (bits & sign) return false;
  }
  return true;
}

bool has_finite_values(Span x) { return sum_of_squares(x, 0.0) == 0; }

double norm_of(MPI_Comm comm, Span x) {
  double factor = 1;
  double sum = global_sum(comm, sum_of_squares(x, factor));
  if (!(sum > 1e-280 && sum < 1e280)) {
    factor = sum < 1 ? 0x1p+600 : 0x1p-600;
    sum = global_sum(comm, sum_of_squares(x, factor));
  }
  return std::isfinite(sum) ? std::sqrt(sum) / factor : infinity;
}

}  // namespace toepfun
