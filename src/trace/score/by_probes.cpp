// For a whitening L, M = L A L^H and random signs z, u = R L^H M^(-1/2) z has the covariance Q. So
// the mean autocorrelation of some such u estimates Q's lag sums. It is the inverse transform of
// their mean periodogram on a torus of twice the sides.
#include <list>

#include "core/limits.hpp"
#include "core/parallel.hpp"
#include "grid/lags.hpp"
#include "grid/stencil.hpp"
#include "operator/first_rank.hpp"
#include "operator/thresholds.hpp"
#include "precond/grid/box_transform.hpp"
#include "trace/score/score.hpp"
#include "whitening/inverse_root.hpp"

namespace toepfun {
namespace {

// The error is this many deviations. Many lags contribute to it, so it is seldom a half of that.
constexpr double deviations_of_error = 2;

// The series may bias the trace of A Q by this part of the probes' deviation.
constexpr double bias_of_series = 0.02;

constexpr double rtol_of_solve = 1e-8;

// Sums of periodograms.
class Periodograms {
 public:
  explicit Periodograms(const GridOperator& A)
      : grid_(A.entries().a.shape),
        box_(A.entries().box),
        torus_(torus_around(grid_)),
        planes_(even_share(torus_.sides[0], box_.rank(), box_.ranks())),
        transform_(A.comm(), torus_.sides, A.sharing()),
        forward_(maps(false)),
        backward_(maps(true)),
        sums_(transform_.frequencies() * grid_.block * grid_.block, false) {
    set_zero(sums_);
  }

  static Shape torus_around(Shape grid) {
    for (Index& side : grid.sides) side = LocalLines::fast_size(2 * side - 1);
    return grid;
  }

  // Adds that of a vector in the layout of the box, and returns the squared 2-norm of its
  // autocorrelation.
  double add(Span u);

  // The sum of the autocorrelations, as a complex stencil. The sums start again from zero.
  LocalVector take_stencil();

 private:
  BoxTransform::Maps maps(bool backward) const {
    std::vector<LineMap> along;
    for (const Index period : torus_.sides) along.push_back(fourier_map(period, backward));
    return transform_.prepare(along);
  }

  // For a chunk of planes of the torus, calls visit(a line of the chunk, its place in this rank's
  // part of a corner of this shape).
  template <class Visit>
  void for_each_line(const Shape& corner, Index first, Span chunk, Visit visit) const {
    const Sides n = sides_of(corner), periods = sides_of(torus_);
    const Index run = n[2] * corner.block, line = periods[2] * corner.block;
    const Index start = first / (periods[1] * line);
    const Index planes = std::min(chunk.size / (periods[1] * line), n[0] - planes_.first - start);
    const Index step = corner.levels() == 3 ? 1 : n[1];
    for (Index i = 0; i < planes; ++i) {
      for (Index j = 0; j < n[1]; j += step) {
        visit(chunk.part((i * periods[1] + j) * line, step * run), ((start + i) * n[1] + j) * run);
      }
    }
  }
  Layout layout_of(const Shape& corner) const {
    return {box_.comm(), overlap(planes_, {0, corner.sides[0]}).size() * corner.plane()};
  }

  Shape grid_;
  Layout box_;
  Shape torus_;
  Range planes_;
  BoxTransform transform_;
  BoxTransform::Maps forward_, backward_;
  LocalVector sums_;  // a block for each frequency
  VectorPool work_;
};

double Periodograms::add(Span u) {
  const Index P = grid_.block;
  const Layout corner = layout_of(grid_);
  const Borrowed moved(work_, corner.local_size(), u.real);
  redistribute(box_, u, corner, moved);
  const auto fill = [&](Index first, Span chunk) {
    set_zero(chunk);
    for_each_line(grid_, first, chunk,
                  [&](Span line, Index place) { copy(moved.part(place, line.size), line); });
  };
  Complex* sum = sums_.complex_data();
  double squares = 0;
  for (const Span piece : transform_.forward(forward_, P, false, fill)) {
    for (const Complex* f = piece.complex_data(); f < piece.complex_data() + piece.size; f += P) {
      for (Index p = 0; p < P; ++p) {
        for (Index q = 0; q < P; ++q) {
          const Complex term = f[p] * std::conj(f[q]);
          *sum++ += term;
          squares += std::norm(term);
        }
      }
    }
  }
  return global_sum(box_.comm(), squares) / static_cast<double>(torus_.cells());
}

// The product with the transform of a unit impulse moves lag 0 to the stencil's centre.
LocalVector Periodograms::take_stencil() {
  const Shape shape = stencil_shape(grid_);
  const Layout corner = layout_of(shape), slabs = slab_layout(box_.comm(), shape);
  const Index centre = (shape.cells() - 1) / 2 * shape.block - corner.rows().first;
  const auto impulse = [&](Index first, Span chunk) {
    set_zero(chunk);
    for_each_line(shape, first, chunk, [&](Span line, Index place) {
      for (Index i = 0; i < shape.block && centre >= place && centre < place + line.size; ++i) {
        line.set(centre - place + i, 1 / static_cast<double>(torus_.cells()));
      }
    });
  };
  Complex* sum = sums_.complex_data();
  for (const Span piece : transform_.forward(forward_, shape.block, false, impulse)) {
    for (Index i = 0; i < piece.size; ++i) piece.complex_data()[i] *= std::exchange(*sum++, 0);
  }
  const LocalVector cropped(corner.local_size(), false);
  transform_.backward(backward_, [&](Index first, Span chunk) {
    for_each_line(shape, first, chunk,
                  [&](Span line, Index place) { copy(line, cropped.part(place, line.size)); });
  });
  LocalVector result(slabs.local_size(), false);
  redistribute(corner, cropped, slabs, result);
  return result;
}

// Adds factor R x to a vector in the box, for an x in A's own layout.
void add_with_factors(const GridOperator& A, Complex factor, Span x, Span box) {
  const GridEntries& given = A.entries();
  Index own = 0;
  for (const Range run : given.kept) {
    for (Index i = run.first; i < run.end; ++i, ++own) {
      box.set(i, box[i] + factor * (given.right ? (*given.right)[i] * x[own] : x[own]));
    }
  }
}

// Sets the sums to minus the mean autocorrelation of the probes. Two real probes make one complex
// sample, and the real part of its autocorrelation is the sum of theirs.
LagSums probe_inverse(const ScoreTask& task, WhitenedMatrix& M, InverseRoot& root,
                      Periodograms& periodograms) {
  GridOperator& A = task.A;
  const Index per_sample = A.real() ? 2 : 1;
  const LocalVector u(A.entries().box.local_size(), false);
  std::list<LocalVector> own;
  for (Index lane = 0; lane < probe_lanes; ++lane) own.emplace_back(A.own_size(), A.real());
  const std::vector<Span> x(own.begin(), own.end());
  Index count = 0;
  double squares = 0;
  for (; count < task.probes; count += probe_lanes) {
    const LocalVector z = M.noise(splitmix(task.settings.seed, 6), count, probe_lanes, false);
    if (A.asked_to_stop() || !root.apply(M, z, probe_lanes)) return {stopped_trace()};
    M.L.apply_adjoint(z, x);
    for (Index lane = 0; lane < probe_lanes; lane += per_sample) {
      set_zero(u);
      add_with_factors(A, std::sqrt(0.5), x[lane], u);
      if (A.real()) add_with_factors(A, {0, std::sqrt(0.5)}, x[lane + 1], u);
      squares += periodograms.add(u);
    }
  }
  LagSums result = finished_with(periodograms.take_stencil());
  const double samples = static_cast<double>(count) / static_cast<double>(per_sample);
  scale(result.sums, -1 / samples);
  const double excess = squares / samples - std::pow(norm_of(A.comm(), result.sums), 2);
  const double variance = std::max(0.0, excess) / (samples - 1) / static_cast<double>(per_sample);
  result.outcome.error = deviations_of_error * std::sqrt(variance);
  result.outcome.probes = count;
  if (A.real()) result.sums = LocalVector(LocalVector(result.sums, true), task.y.real);
  return result;
}

LagSums too_singular() {
  return {no_trace(TOEPFUN_DIVERGED_ILL_CONDITIONED,
                   "the matrix is too near singular for random probes")};
}

}  // namespace

LagSums lag_sums_by_probes(const ScoreTask& task) {
  GridOperator& A = task.A;
  const Shape torus = Periodograms::torus_around(A.entries().a.shape);
  check_memory(A.comm(), torus, 80 * static_cast<double>(torus.block));
  const std::shared_ptr<Whitening> L = A.whitening({1, 0});
  if (L->model().sign < 0 || !L->is_definite()) return not_definite();
  const auto n = static_cast<double>(A.unknowns());
  WhitenedMatrix M(A, *L);
  const WhitenedSpectrum spectrum =
      enclose_spectrum(M, splitmix(task.settings.seed, 2), threshold::long_enclosing);
  if (spectrum.reason == TOEPFUN_DIVERGED_STOPPED) return {stopped_trace()};
  if (spectrum.reason == TOEPFUN_DIVERGED_DOMAIN) return not_definite();
  const double rounding = L->rounding() / n / spectrum.low;
  if (spectrum.reason != TOEPFUN_CONVERGED || !(rounding < 1e-3)) return too_singular();

  InverseRoot root(spectrum, bias_of_series / std::sqrt(n * static_cast<double>(task.probes)));
  Periodograms periodograms(A);
  LagSums result = probe_inverse(task, M, root, periodograms);
  if (!result.outcome.finished()) return result;

  const Borrowed y = A.borrow(task.y.real), x = A.borrow(task.y.real);
  A.from_rows(task.y, y);
  const ToepfunReason solved = resolvent_of(A, "")->solve(0, y, x, rtol_of_solve);
  if (solved == TOEPFUN_DIVERGED_STOPPED) return {stopped_trace()};
  if (solved != TOEPFUN_CONVERGED) return too_singular();
  const LocalVector b(A.entries().box.local_size(), x.real);
  set_zero(b);
  add_with_factors(A, 1, x, b);
  const double size = norm_of(A.comm(), result.sums) + std::sqrt(periodograms.add(b));
  add_scaled(result.sums, 1, LocalVector(periodograms.take_stencil(), x.real));
  result.outcome.error += (root.error() + rounding) * size;
  return result;
}

}  // namespace toepfun
