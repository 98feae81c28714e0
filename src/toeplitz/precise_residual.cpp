#include "toeplitz/precise_residual.hpp"

#include "core/parallel.hpp"

namespace toepfun {
namespace {

// The integer parts of A and of x have 2-norms below 2^bits. An entry of an FFT product errs by a
// few times epsilon 2^(2 bits) = 1/64, so rounding recovers the exact integer.
constexpr int bits = 23;

int exponent_for(double norm) { return norm > 0 ? std::ilogb(norm) + 1 - bits : 0; }

struct IntegerSplit {
  LocalVector integers, remainder;
};

IntegerSplit split(Span x, int exponent) {
  IntegerSplit parts{LocalVector(x.size, x.real), LocalVector(x.size, x.real)};
  for (Index i = 0; i < x.size * x.width(); ++i) {
    const double scaled = std::ldexp(x.data[i], -exponent);
    parts.integers.data[i] = std::rint(scaled);
    parts.remainder.data[i] = scaled - parts.integers.data[i];
  }
  return parts;
}

}  // namespace

PreciseResidual::PreciseResidual(const std::shared_ptr<Toeplitz>& A) : A_(A) {
  const Entries& a = A->entries();
  const double below = norm_of(A->comm(), a.column);
  exponent_ = exponent_for(std::hypot(below, a.hermitian ? below : norm_of(A->comm(), a.row)));
  IntegerSplit column = split(a.column, exponent_), row = split(a.row, exponent_);
  const auto entries = [&](LocalVector& first_column, LocalVector& first_row) {
    auto part = std::make_shared<Entries>();
    part->layout = a.layout;
    part->column = std::move(first_column);
    part->row = std::move(first_row);
    part->hermitian = a.hermitian;
    part->lower = a.lower;
    part->upper = a.upper;
    return part;
  };
  // This pointer owns nothing: A_ keeps the workspace alive.
  const std::shared_ptr<KernelWorkspace> workspace(std::shared_ptr<void>(), &A->workspace());
  integers_.emplace(entries(column.integers, row.integers), workspace);
  remainder_.emplace(entries(column.remainder, row.remainder), workspace);
}

std::optional<double> PreciseResidual::compute(Affine map, Span b, Span x, Span r) {
  const MPI_Comm comm = A_->comm();
  const double size = norm_of(comm, x);
  const int exponent = exponent_for(size);
  const auto [x1, x2] = split(x, exponent);
  const LocalVector exact(x.size, x.real), rest(x.size, x.real), product(x.size, x.real);
  integers_->multiply(x1, exact);
  double doubt = 0;
  for (Index i = 0; i < x.size * x.width(); ++i) {
    const double rounded = std::rint(exact.data[i]);
    doubt = std::max(doubt, std::abs(exact.data[i] - rounded));
    exact.data[i] = rounded;
  }
  if (global_max(comm, doubt) > 0.25) return std::nullopt;
  integers_->multiply(x2, rest);
  add_scaled(x1, 1, x2);
  remainder_->multiply(x1, product);
  add_scaled(rest, 1, product);

  using Wide = std::complex<long double>;
  const Wide factor = Wide(map.slope) * std::ldexp(1.0L, exponent_ + exponent), offset = map.offset;
  for (Index i = 0; i < x.size; ++i) {
    const Wide image = factor * (Wide(exact[i]) + Wide(rest[i])) + offset * Wide(x[i]);
    r.set(i, Complex(Wide(b[i]) - image));
  }
  const double in_rest = integers_->enclosure().radius() * norm_of(comm, x2) +
                         remainder_->enclosure().radius() * norm_of(comm, x1);
  const double in_sum = norm_of(comm, b) + 2 * std::abs(map.offset) * size;
  return static_cast<double>(epsilon * std::abs(factor) * in_rest +
                             std::numeric_limits<long double>::epsilon() * in_sum);
}

Toeplitz::Residual Toeplitz::precise_residual() {
  return [residual = std::make_shared<PreciseResidual>(shared_from_this())](
             Affine map, Span b, Span x, Span r) { return residual->compute(map, b, x, r); };
}

}  // namespace toepfun
