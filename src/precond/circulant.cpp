#include "precond/circulant.hpp"

namespace toepfun {
namespace {

LocalVector windowed(const Layout& layout, Span values, Window window) {
  LocalVector result(values.size, values.real);
  for (Index i = 0; i < values.size; ++i) {
    result.set(i, window(layout.rows().first + i, layout.n()) * values[i]);
  }
  return result;
}

// lambda_j = sum over |k| < n of window(k) a_k exp(-2 pi i j k / n)
LocalVector windowed_sums(const Diagonals& A, Dft& dft, Window window) {
  const Complex a0 = leading_rows(A.layout, A.column, 1).front();
  LocalVector lambda = dft.forward(windowed(A.layout, A.column, window));
  if (A.hermitian) {
    for (Index j = 0; j < lambda.size; ++j) lambda.set(j, 2 * lambda[j].real() - a0);
    return lambda;
  }
  const LocalVector upper = dft.backward(windowed(A.layout, A.row, window));
  for (Index j = 0; j < lambda.size; ++j) lambda.set(j, lambda[j] + upper[j] - a0);
  return lambda;
}

double fejer(Index k, Index n) { return static_cast<double>(n - k) / static_cast<double>(n); }

// For even n, the two middle diagonals are averaged, which keeps a Hermitian matrix Hermitian.
double central_half(Index k, Index n) { return 2 * k < n ? 1 : 2 * k == n ? 0.5 : 0; }

double whole(Index /*k*/, Index /*n*/) { return 1; }

// 1 up to n/4 and then down to 0 at n, with four continuous derivatives.
double taper(Index k, Index n) {
  if (4 * k <= n) return 1;
  const double s = static_cast<double>(4 * (n - k)) / static_cast<double>(3 * n);
  return s * s * s * s * s * (126 + s * (-420 + s * (540 + s * (-315 + s * 70))));
}

template <Window window>
LocalVector by_window(Toeplitz& A, Dft& dft) {
  return windowed_sums(A.entries().diagonals(), dft, window);
}

// c(A A^H) c(A^H)^-1, with c for T. Chan's circulant (Tyrtyshnikov, 1992). Split A = C + S into a
// circulant and a skew-circulant. Then c(A A^H) = |c(A)|^2 - |c(S)|^2 + c(S S^H) on eigenvalues,
// and S S^H is Toeplitz.
LocalVector superoptimal(Toeplitz& A, Dft& dft) {
  const Diagonals a = A.entries().diagonals();
  const LocalVector of_a = windowed_sums(a, dft, fejer);
  LocalVector of_c = windowed_sums(a, dft, whole);
  scale(of_c, 0.5);

  const auto skew_part = [&](Span side, const LocalVector& n_times_circulant_side) {
    LocalVector s(side, false);
    add_scaled(s, -1.0 / static_cast<double>(A.n()), n_times_circulant_side);
    return s;
  };
  const LocalVector s_column = skew_part(a.column, dft.backward(of_c));
  const LocalVector s_row = skew_part(first_row(a), dft.forward(of_c));
  FftConvolution S(A.distributed_fft(), {a.layout, s_column, s_row, false});
  conjugate(s_row);
  S.multiply(s_row, s_column);  // the first column of S S^H

  LocalVector lambda = windowed_sums({a.layout, s_column, {}, true}, dft, fejer);
  for (Index j = 0; j < lambda.size; ++j) {
    const double squared = std::norm(of_a[j]) - std::norm(of_a[j] - of_c[j]) + lambda[j].real();
    lambda.set(j, squared / std::conj(of_a[j]));
  }
  return lambda;
}

LocalVector symbol_samples(Toeplitz& A, Dft& /*dft*/) {
  const auto& symbol = A.entries().symbol;
  if (!symbol) throw InputError("the circulant type 'symbol' needs a matrix given by its symbol");
  const Symbol& f = symbol->f;
  const Index n = A.n();
  LocalVector lambda(A.layout().local_size(), false);
  for (Index i = 0; i < lambda.size; ++i) {
    const Index j = A.layout().rows().first + i;
    const double theta =
        2 * pi * static_cast<double>(2 * j < n ? -j : n - j) / static_cast<double>(n);
    const Complex sample = 2 * j == n ? 0.5 * (f(-pi) + f(pi)) : f(theta);
    lambda.set(i, symbol->map.slope * sample + symbol->map.offset);
  }
  return lambda;
}

}  // namespace

const std::vector<CirculantType>& circulant_types() {
  static const std::vector<CirculantType> types{
      {"chan", "T. Chan's optimal circulant", by_window<fejer>, fejer},
      {"strang", "Strang's circulant", by_window<central_half>, central_half},
      {"rchan", "R. Chan's circulant", by_window<whole>, whole},
      {"superoptimal", "Tyrtyshnikov's superoptimal circulant", superoptimal},
      {"symbol", "the circulant of the symbol's samples", symbol_samples},
      {"tapered", "the tapered i-circulant", nullptr},
  };
  return types;
}

LocalVector tapered_eigenvalues(Toeplitz& A) {
  const Diagonals a = A.entries().diagonals();
  const LocalVector column = windowed(a.layout, a.column, taper),
                    row = windowed(a.layout, a.row, taper);
  return eigenvalues_of_wrapped(*A.distributed_fft(), {a.layout, column, row, a.hermitian}, false);
}

std::pair<double, double> rayleigh_quotient_range(Toeplitz& A) {
  const LocalVector column = windowed(A.layout(), A.entries().column, fejer);
  const LocalVector lambda =
      eigenvalues_of_wrapped(*A.distributed_fft(), {A.layout(), column, {}, true}, false);
  const Enclosure range(A.comm(), lambda, {});
  return {range.lower().real(), range.upper().real()};
}

// The spectrum fills the range of a symbol as n grows.
std::pair<double, double> Toeplitz::attained_range() {
  if (!entries_->symbol) return rayleigh_quotient_range(*this);
  return {enclosure().lower().real(), enclosure().upper().real()};
}

}  // namespace toepfun
