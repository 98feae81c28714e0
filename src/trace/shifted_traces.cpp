// With the p and q of direct_inverse.hpp, which take two solves with M = A - sigma,
//
//     (M^-1)_jj = sum_(k <= j) (p_k q_(n-k) - q_k p_(n-k)).
//
// So each pole of a rational function gives its part of the diagonal, and with it of the trace.
#include "core/parallel.hpp"
#include "function/pole_fit.hpp"
#include "operator/features.hpp"
#include "operator/first_rank.hpp"
#include "trace/toeplitz_traces.hpp"

namespace toepfun {
namespace {

constexpr double solve_tolerance = 1e-14, fit_tolerance = 1e-13;
constexpr int most_bisections = 44;

// Returns (first, x_(n-1), ..., x_1).
LocalVector reflected(const Layout& layout, Span x, Complex first) {
  const Index extra = layout.rank() == 0 ? 1 : 0;
  const LocalVector longer(x.size + extra, x.real);
  if (extra > 0) longer.set(0, first);
  reverse(layout, x, longer.part(extra, x.size));
  LocalVector result(x.size, x.real);
  redistribute(Layout(layout.comm(), longer.size), longer, layout, result);
  return result;
}

// Everything here is collective, and in the row layout.
class ShiftedInverse {
 public:
  ShiftedInverse(Toeplitz& A, Resolvent& resolvent, Complex sigma)
      : A_(A), resolvent_(resolvent), sigma_(sigma), real_(A.real() && sigma.imag() == 0) {}

  // Returns false after a failure, and sets `reason`.
  bool find_diagonal();

  ToepfunReason reason = TOEPFUN_CONVERGED;
  LocalVector p, diagonal;
  double error = 0;  // of each entry

 private:
  double solve(Span b, LocalVector& x);

  Toeplitz& A_;
  Resolvent& resolvent_;
  Complex sigma_;
  bool real_;
};

// Solves M x = b and returns an estimate of the error in x. That comes from a second, rough solve
// with the residual plus the effect of rounding A.
double ShiftedInverse::solve(Span b, LocalVector& x) {
  const Borrowed rhs = A_.borrow(real_), y = A_.borrow(real_), change = A_.borrow(real_);
  A_.from_rows(b, rhs);
  reason = resolvent_.solve(sigma_, rhs, y, solve_tolerance);
  if (reason != TOEPFUN_CONVERGED) return infinity;
  x = LocalVector(b.size, real_);
  A_.to_rows(y, x);
  A_.apply(y, rhs, {-1, sigma_, 1});
  add_scaled(rhs, 2 * epsilon * (A_.enclosure().radius() + std::abs(sigma_)), y);
  reason = resolvent_.solve(sigma_, rhs, change, 1e-3);
  const double moved = norm_of(A_.comm(), change);
  if (reason == TOEPFUN_CONVERGED && !(moved <= 0.1 * norm_of(A_.comm(), x))) {
    reason = TOEPFUN_DIVERGED_STALLED;
  }
  return moved;
}

bool ShiftedInverse::find_diagonal() {
  const Layout& layout = A_.layout();
  const LocalVector unit(layout.local_size(), real_);
  set_zero(unit);
  if (layout.rows().first == 0 && unit.size > 0) unit.set(0, 1);
  const double p_error = solve(unit, p);
  if (reason != TOEPFUN_CONVERGED) return false;
  const LocalVector back_p = reflected(layout, p, 0);
  const double p_norm = norm_of(A_.comm(), p);

  // If A is symmetric or M is Hermitian, q follows from p by the formula of Gohberg and Semencul,
  // unless p_0 is small.
  LocalVector q;
  double q_error = 0;
  const Complex p0 = leading_rows(layout, p, 1).front();
  const double ratio = p_norm / std::abs(p0);
  if (ratio < 30 && (A_.symmetric() || (A_.hermitian() && sigma_.imag() == 0))) {
    q = LocalVector(back_p, real_);
    scale(q, 1.0 / p0);
    if (!A_.symmetric()) conjugate(q);
    q_error = (1 + ratio) * p_error / std::abs(p0);
  } else {
    const LocalVector next(reflected(layout, first_row(A_.entries().diagonals()), 0), real_);
    scale(next, -1);
    q_error = solve(next, q);
    if (reason != TOEPFUN_CONVERGED) return false;
  }
  const LocalVector back_q = reflected(layout, q, 1);
  const double q_norm = std::hypot(1, norm_of(A_.comm(), q));
  error = 2 * (p_error * q_norm + p_norm * (q_error + 2 * epsilon * q_norm));

  diagonal = LocalVector(p.size, false);
  std::complex<long double> sum = 0;
  for (Index k = 0; k < p.size; ++k) {
    sum += p[k] * back_q[k] - q[k] * back_p[k];
    diagonal.set(k, Complex(sum));
  }
  Complex before(sum);
  check_mpi(MPI_Exscan(MPI_IN_PLACE, &before, 1, mpi_type<Complex>(), MPI_SUM, A_.comm()));
  for (Index k = 0; k < p.size && layout.rank() > 0; ++k) diagonal.set(k, diagonal[k] + before);
  return true;
}

PoleFit fit_on(const Toeplitz& A, const ScalarFunction& g, const std::vector<Complex>& vertices) {
  const Features features = features_on({vertices, A.n(), A.comm()}, g);
  PoleFit r;
  collectively(A.comm(), [&] {
    if (A.layout().rank() > 0) return;
    const auto value = [&g, real = g.real && A.hermitian()](Complex z) {
      const Complex w = g.value(z);
      const bool on_cut = real && std::abs(w.imag()) > 1e-12 * std::abs(w.real());
      return on_cut ? std::numeric_limits<double>::quiet_NaN() : w;
    };
    r = fit_poles(value, vertices, A.hermitian() || A.real(), fit_tolerance, features);
  });
  share_bytes(A.comm(), r.line);
  share_bytes(A.comm(), r.error);
  r.poles.resize(global_max(A.comm(), static_cast<Index>(r.poles.size())));
  for (PoleFit::Pole& pole : r.poles) share_bytes(A.comm(), pole);
  return r;
}

// An enclosure that is measured from the entries is wide, and may reach where g is singular or
// huge. So for a Hermitian A it is narrowed by tests of definiteness: this bisects between a_0 and
// the end `outer`, testing A minus the midpoint, until g is analytic and of modest size between
// that end and the spectrum.
double tightened(Toeplitz& A, const ScalarFunction& g, double outer, int sign) {
  const double a0 = A.entries().a0.real();
  double inner = a0;
  for (int step = 0; step < most_bisections && !A.asked_to_stop(); ++step) {
    const double middle = (outer + inner) / 2;
    const Expansion near = expand(g.value, {middle, std::abs(inner - outer)}, 256);
    const double size = std::max(std::abs(g.value(inner)), std::abs(g.value(a0)));
    if (on_all(A.comm(), near.analytic() && near.peak <= 100 * size)) break;
    (is_definite(A, middle, sign) ? outer : inner) = middle;
  }
  return outer - sign * std::abs(inner - outer) / 8;
}

PoleFit rational_function(Toeplitz& A, const ScalarFunction& g) {
  if (const auto map = reciprocal_map(A, g)) {
    return {{0, 0}, {{-map->offset / map->slope, 1.0 / map->slope, 0}}, 0};
  }
  if (!A.hermitian()) return fit_on(A, g, A.enclosure().vertices());
  const double low = A.enclosure().lower().real(), high = A.enclosure().upper().real();
  PoleFit r = fit_on(A, g, {low, high});
  const bool good = r.error <= 1e-10 * std::abs(g.value(A.entries().a0));
  if (on_any(A.comm(), good) || A.n() > direct_methods[0].largest) return r;
  const std::vector<Complex> ends{tightened(A, g, low, 1), tightened(A, g, high, -1)};
  PoleFit other = fit_on(A, g, ends);
  return other.error < r.error ? other : r;
}

}  // namespace

Trace trace_by_shifts(Toeplitz& A, const TraceTask& task) {
  const PoleFit r = rational_function(A, task.g);
  if (r.error == infinity) {
    return no_trace(TOEPFUN_NOT_RUN, "no rational function fits g on the enclosure");
  }
  // `column` collects the first column of r(A), whose norm gives Trace::unit. |g(A) - r(A)| is at
  // most 1 + sqrt(2) times the maximum of |g - r| on the enclosure (Crouzeix and Palencia, 2017).
  Trace result{TOEPFUN_CONVERGED};
  result.diagonal = LocalVector(A.layout().local_size(), false);
  const LocalVector column(A.entries().column, false);
  const Complex constant = r.line.slope * A.entries().a0 + r.line.offset;
  std::fill_n(result.diagonal.complex_data(), column.size, constant);
  scale(column, r.line.slope);
  if (A.layout().rows().first == 0 && column.size > 0) column.set(0, constant);
  double error = 3 * r.error + 4 * epsilon * (std::abs(constant) + std::abs(r.line.offset));

  const std::unique_ptr<Resolvent> resolvent = A.resolvent(task.prefix);
  for (const PoleFit::Pole& pole : r.poles) {
    if (pole.weight == 0.0 && pole.mirrored_weight == 0.0) continue;
    if (A.asked_to_stop()) return stopped_trace();
    ShiftedInverse inverse(A, *resolvent, pole.at);
    if (!inverse.find_diagonal()) {
      if (inverse.reason == TOEPFUN_DIVERGED_STOPPED) return stopped_trace();
      if (r.error > 0) return no_trace(TOEPFUN_NOT_RUN, "a shifted solve has failed");
      return no_trace(TOEPFUN_DIVERGED_DOMAIN, singularity_cause(Singularity::pole, pole.at));
    }
    for (Index j = 0; j < column.size; ++j) {
      const auto both = [&](Complex z) {
        return pole.weight * z + pole.mirrored_weight * std::conj(z);
      };
      result.diagonal.complex_data()[j] += both(inverse.diagonal[j]);
      if (A.real()) column.complex_data()[j] += both(inverse.p[j]);
    }
    error += (std::abs(pole.weight) + std::abs(pole.mirrored_weight)) * inverse.error;
  }
  const auto n = static_cast<double>(A.n());
  result.value = sum_of(A.comm(), result.diagonal);
  result.error = n * error;
  result.diagonal_error = std::sqrt(n) * error;
  result.unit =
      A.real() ? norm_of(A.comm(), column) : norm_of(A.comm(), result.diagonal) / std::sqrt(n);
  result.method = "shifts, at " + counted(static_cast<Index>(r.poles.size()), "pole");
  return result;
}

}  // namespace toepfun
