#include "corners/graded_trace.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "operator/first_rank.hpp"
#include "operator/thresholds.hpp"

namespace toepfun {
namespace {

// Where a panel ends at a kink of g(f), the fine model is only a little better than the coarse one.
// So their difference is multiplied by this factor to estimate the error.
constexpr double slow_gain = 32;

// The function that the panels must resolve. For log g it is log|g| + g / |g|, which is as smooth
// but has no branch cut.
ScalarFunction shape_of(const TraceTask& task, const SpectralSum& f) {
  ScalarFunction shape;
  shape.entire = task.g.entire && !task.logarithm;
  shape.features = task.g.features;
  shape.value = [&f, logarithm = task.logarithm](Complex z) {
    const Complex value = f.g(z);
    return logarithm ? std::log(std::abs(value)) + value / std::abs(value) : value;
  };
  return shape;
}

// The sums of f(lambda) over one set of nodes, with and without the weights. A logarithm is
// continued along each panel. Its first value there may be off by a multiple of 2 pi i, since the
// weights add up to an integer.
struct NodeSums {
  NodeSums(const Compression& on, const QuadratureNodes& nodes, const SpectralSum& f) {
    std::complex<long double> sum = 0;
    const QuadratureNode* previous = nullptr;
    Complex first, last;
    for (const QuadratureNode& node : nodes.points) {
      const FrequencyPanel& panel = on.panels[node.panel];
      const Complex term = f(node.lambda);
      if (panel.whole || !previous || previous->panel != node.panel) {
        first = last = term;
        sum += static_cast<double>(panel.whole ? 1 : panel.size) * term;
      }
      last = term + std::round((last - term - f.difference(last, term)).imag() / (2 * pi)) *
                        Complex(0, 2 * pi);
      sum += node.weight * (last - first);
      plain += last;
      previous = &node;
    }
    weighted = Complex(sum);
  }

  Complex weighted, plain = 0;
};

// The error of tr f(C). The errors of a fit add up within its panel, and are independent between
// panels. The rounding errors of A's entries add up over all panels. The residuals of the fits have
// no effect to first order.
double error_on_nodes(const FourierForm& A, const Compression& on, const SpectralSum& f,
                      double entries) {
  std::vector<double> by_panel(on.panels.size());
  double alike = 0;
  for (const QuadratureNode& node : on.fine.points) {
    const FrequencyPanel& panel = on.panels[node.panel];
    if (panel.whole) continue;
    const double noise = on.noise[node.panel];
    by_panel[node.panel] += node.weight * f.change(node.lambda, noise / 2);
    alike += node.weight * (f.change(node.lambda, entries + epsilon * std::abs(node.lambda)) +
                            f.bias(node.lambda, noise + A.quality(panel).scatter) +
                            4 * epsilon * std::abs(f(node.lambda)));
  }
  return alike + norm_of(PETSC_COMM_SELF, {by_panel.data(), static_cast<Index>(by_panel.size())});
}

// The parts of the trace according to the fine or the coarse matrix. Every rank gets both.
struct TraceParts {
  DenseSum small;
  Complex circulant, remainder;
};

std::array<TraceParts, 2> evaluate(const Compression& on, const SpectralSum& f, MPI_Comm comm) {
  std::array<TraceParts, 2> models{};
  collectively(comm, [&] {
    for (const SmallMatrix& M : on.matrices) {
      const NodeSums sums(on, M.nodes, f);
      const DenseSum small = f.over(*M.entries);
      models[M.coarse ? 1 : 0] = {small, sums.weighted, small.value - sums.plain};
    }
  });
  for (const int i : {0, 1}) {
    check_mpi(MPI_Bcast(&models[i], sizeof(TraceParts), MPI_BYTE, i % size_of(comm), comm));
  }
  return models;
}

}  // namespace

Trace graded_trace(FourierForm& A, const Enclosure& enclosure, const TraceTask& task,
                   Resolution resolution) {
  const MPI_Comm comm = A.basis().comm();
  const Index n = A.basis().n();
  const FourierForm::FitQuality worst = A.quality({0, n});
  const SpectralSum f(task, A.hermitian(),
                      std::max({epsilon * A.radius(), worst.noise, worst.scatter}));
  const ScaledFunction shape(shape_of(task, f), A, enclosure);
  if (!(shape.unit() > 1e-150 && shape.unit() < 1e150)) {
    return no_trace(TOEPFUN_NOT_RUN, "g is out of range");
  }
  const Index limit = A.hermitian() || f.takes_factors() ? threshold::corners_small_matrix
                                                         : threshold::corners_small_matrix_by_schur;
  auto panels = panels_for(A, shape, resolution, limit);
  if (panels.empty()) return no_trace(TOEPFUN_NOT_RUN, "g of the symbol needs too large a basis");
  const Compression on(A, std::move(panels), false);

  // A factorisation, unlike the eigenvalues, keeps the relative accuracy of a graded matrix.
  const double noise = std::max(worst.scatter, *std::max_element(on.noise.begin(), on.noise.end()));
  const double delta = 2 * std::max(noise, f.takes_factors() ? 0 : epsilon * A.radius());
  const SpectralSum of_small(task, A.hermitian(), delta);
  const auto [fine, coarse] = evaluate(on, of_small, comm);
  if (fine.small.reason != TOEPFUN_CONVERGED) return of_small.failure(fine.small);

  Trace result{TOEPFUN_CONVERGED, fine.circulant + fine.remainder};
  Complex mean = 0;
  double squares = std::pow(fine.small.size, 2);
  result.definite = fine.small.definite;
  for (const QuadratureNode& node : on.fine.points) {
    mean += node.weight / static_cast<double>(n) * node.lambda;
    squares += (node.weight - 1) * std::norm(f.g(node.lambda));
    if (node.weight > 1 && f.g(node.lambda).real() * result.definite <= 0) result.definite = 0;
  }
  if (!task.logarithm) result.unit = std::sqrt(std::abs(squares) / static_cast<double>(n));
  result.error = fine.small.error + error_on_nodes(A, on, f, epsilon * std::abs(mean)) +
                 2 * std::abs(f.difference(result.value, coarse.circulant + coarse.remainder)) +
                 (task.logarithm ? epsilon * static_cast<double>(n) : 0);
  result.error +=
      std::max(slow_gain, f.leverage(n)) * std::abs(f.difference(fine.remainder, coarse.remainder));
  result.method = format("corners, with a basis of %lld", static_cast<long long>(on.starts.back()));
  if (!(result.error < infinity) || coarse.small.reason != TOEPFUN_CONVERGED) {
    result = no_trace(TOEPFUN_NOT_RUN, "g is not defined on the small matrix");
  } else if (task.logarithm && result.error >= hopeless_error) {
    result = no_trace(TOEPFUN_NOT_RUN, "its two models have no digit in common");
  }
  share(comm, result);
  if (task.diagonal && result.finished()) add_graded_diagonal(A, on, task, of_small, result);
  return result;
}

}  // namespace toepfun
