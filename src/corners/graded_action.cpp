#include "corners/graded_action.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "corners/partition.hpp"
#include "dense/lapack.hpp"
#include "operator/dense_operator.hpp"

namespace toepfun {
namespace {

double square(double x) { return x * x; }

Method by_dense_function(const ScalarFunction& g, const DenseMatrix& M) {
  const auto F = std::make_shared<DenseMatrix>(function_of_matrix(g, M));
  return [F, error = F->error * frobenius_norm(*F)](Span x, double norm, Span y,
                                                    const Goal& /*goal*/) {
    const Complex one = 1, zero = 0;
    const lapack_int order = lapack_order(*F);
    cblas_zgemv(CblasColMajor, CblasNoTrans, order, order, &one, F->data(), order, x.data, 1, &zero,
                y.data, 1);
    return has_finite_values(y) ? Outcome{TOEPFUN_CONVERGED, error * norm} : overflow();
  };
}

}  // namespace

GradedAction::GradedAction(std::shared_ptr<FourierForm> A, std::shared_ptr<const Compression> on,
                           const ScaledFunction& g, const MethodMaker& iterative)
    : A_(std::move(A)), on_(std::move(on)), unit_(g.unit()), delta_(g.delta()), real_(g.real()) {
  const auto checked = [&](Complex z) {
    const Complex value = g(z);
    defined_ = defined_ && is_finite(value);
    return value;
  };
  std::vector<Complex> weighted;
  for (const QuadratureNode& node : on_->fine.points) {
    values_.push_back(checked(node.lambda));
    weighted.push_back(std::sqrt(node.weight) * values_.back());
    changes_.push_back(g.change(node.lambda, delta_));
  }
  coefficients_.resize(order());
  on_->to_coefficients(on_->fine, weighted, coefficients_.data());

  const MPI_Comm comm = A_->basis().comm();
  collectively(comm, [&] {
    for (const SmallMatrix& M : on_->matrices) {
      SmallFunction& f = small_.emplace_back(SmallFunction{&M, {}, {}, {}, {}});
      for (const QuadratureNode& node : M.nodes.points) f.at_nodes.push_back(checked(node.lambda));
      for (const double mu : M.eigen ? M.eigen->values() : std::vector<double>()) {
        f.at_eigenvalues.push_back(checked(mu));
        f.changes.push_back(g.change(mu, delta_));
      }
      if (!M.entries || !defined_) continue;
      f.method = iterative ? iterative(make_dense_operator(M.entries, g.enclosure()), g.g())
                           : by_dense_function(g.g(), *M.entries);
    }
  });
  defined_ = on_all(comm, defined_);
}

// W^H v and the energies, for v scaled to norm 1.
std::vector<Complex> GradedAction::project(Span spectrum, double norm,
                                           std::vector<Energy>& energies) const {
  const FourierBasis& basis = A_->basis();
  const double factor = 1 / (norm * std::sqrt(basis.n()));
  const auto moments = on_->passes.moments(spectrum);
  std::vector<Complex> d(order() + on_->panels.size());
  for (std::size_t p = 0; p < moments.size(); ++p) {
    const FrequencyPanel& panel = on_->panels[p];
    for (Index i = 0; i < panel.order(); ++i) {
      Complex& entry = d[on_->starts[p] + i];
      if (!panel.whole) {
        entry = factor / on_->families[p].norm[i] * moments[p].sums[i];
      } else if (const Index at = basis.place_of(panel.first + i); at >= 0) {
        entry = factor * spectrum[at];
      }
    }
    d[order() + p] = factor * factor * moments[p].energy;
  }
  for (const FourierForm::SpectralLine& line : A_->lines()) {
    d[order() + panel_with(on_->panels, line.k)] +=
        Complex(0, std::norm(factor * line.error * spectrum[line.place]));
  }
  reduce_in_place(basis.comm(), d.data(), static_cast<int>(d.size()), MPI_SUM);
  for (auto sums = d.begin() + order(); sums != d.end(); ++sums) {
    energies.push_back({sums->real(), sums->imag()});
  }
  d.resize(order());
  return d;
}

// result = [g(M) - g(diag(lambda))] d, where d and the result are coefficients.
CornerErrors GradedAction::apply_bracket(const SmallFunction& f, const Complex* d,
                                         Complex* result) const {
  const std::vector<QuadratureNode>& nodes = f.M->nodes.points;
  const auto size = static_cast<Index>(nodes.size());
  std::vector<Complex> x = on_->on_nodes(f.M->nodes, d), y(size), phases;
  for (Index i = 0; i < size; ++i) {
    const double k = static_cast<double>(nodes[i].first) + nodes[i].offset;
    phases.push_back(std::polar(1.0, pi * k / static_cast<double>(A_->basis().n())));
    x[i] *= std::conj(phases[i]);
  }
  CornerErrors errors{0};
  const double norm = norm_of(PETSC_COMM_SELF, span_of(x.data(), size));
  if (f.M->eigen) {
    y = f.M->eigen->analyse(x);
    for (Index i = 0; i < size; ++i) {
      errors.inherent += square(f.changes[i]) * std::norm(y[i]);
      y[i] *= f.at_eigenvalues[i];
    }
    errors.inherent = std::sqrt(errors.inherent);
    errors.rounding = errors.inherent / 2;
    y = f.M->eigen->synthesise(y);
  } else if (norm > 0) {
    const Outcome outcome =
        f.method(span_of(x.data(), size), norm, span_of(y.data(), size), {2e-13});
    if (!outcome.converged()) return {0, infinity};
    errors.rounding = outcome.error / unit_;
    for (Complex& z : y) z /= unit_;
  }
  for (Index i = 0; i < size; ++i) y[i] = phases[i] * (y[i] - f.at_nodes[i] * x[i]);
  on_->to_coefficients(f.M->nodes, y, result);
  return errors;
}

// The errors of g(C) v. The part of v that is orthogonal to the polynomials may lie at any
// frequency of its panel, so the worst one is assumed.
CornerErrors GradedAction::circulant_errors(const std::vector<Complex>& d,
                                            const std::vector<Energy>& energies) const {
  const std::vector<Complex> x = on_->on_nodes(on_->fine, d.data());
  double truncation = 0, noise = 0, inherent = 0, size = 0, mean = 0;
  for (std::size_t p = 0; p < on_->panels.size(); ++p) {
    const FrequencyPanel& panel = on_->panels[p];
    double rest = energies[p].all, steepest = 0, largest = 0, moved = 0;
    for (Index i = on_->starts[p]; i < on_->starts[p + 1]; ++i) {
      rest -= std::norm(x[i]);
      steepest = std::max(steepest, changes_[i]);
      largest = std::max(largest, std::norm(values_[i]));
      moved += square(changes_[i]) * std::norm(x[i]);
      size += std::norm(values_[i] * x[i]);
      mean += std::norm(coefficients_[i]);
    }
    rest = std::max(rest, 0.0);
    moved += square(steepest) * rest;
    size += largest * rest;
    inherent += moved;
    noise += square(std::max(0.25, on_->noise[p] / delta_)) * moved +
             square(steepest / delta_) * energies[p].at_lines;
    if (panel.whole) continue;
    const Complex* top = &coefficients_[on_->starts[p] + coarse_terms];
    truncation +=
        (std::norm(top[0]) + std::norm(top[1])) / static_cast<double>(panel.size) * energies[p].all;
  }
  mean /= static_cast<double>(A_->basis().n());
  const double transforms = epsilon * (8 * std::sqrt(size) + 2 * std::sqrt(mean));
  return {std::sqrt(truncation), std::sqrt(noise) + transforms, std::sqrt(inherent)};
}

// Turns the spectrum of v into that of g(C) v + W correction. The factors include the 1 / n of the
// inverse transform.
void GradedAction::combine(const Complex* correction, double norm, Span spectrum) const {
  const FourierBasis& basis = A_->basis();
  const double of_v = unit_ / static_cast<double>(basis.n());
  const double of_d = unit_ * norm / std::sqrt(basis.n());
  std::vector<PanelCoefficients> factors(on_->panels.size()), addends(factors.size());
  for (std::size_t p = 0; p < factors.size(); ++p) {
    const FrequencyPanel& panel = on_->panels[p];
    for (Index i = 0; i < panel.order(); ++i) {
      const Complex factor = of_v * coefficients_[on_->starts[p] + i];
      const Complex addend = of_d * correction[on_->starts[p] + i];
      if (!panel.whole) {
        factors[p][i] = factor / on_->families[p].norm[i];
        addends[p][i] = addend / on_->families[p].norm[i];
      } else if (const Index at = basis.place_of(panel.first + i); at >= 0) {
        spectrum.set(at, factor * spectrum[at] + addend);
      }
    }
  }
  on_->passes.combine(factors, real_, addends, spectrum);
}

CornerErrors GradedAction::apply(Span v, double norm, Span y, Span spectrum) {
  FourierBasis& basis = A_->basis();
  basis.analyse(v, false, spectrum);
  std::vector<Energy> energies;
  const std::vector<Complex> d = project(spectrum, norm, energies);

  // The fine correction, the coarse correction, and the errors of the fine one share a reduction.
  std::vector<Complex> both(2 * order() + 1);
  collectively(basis.comm(), [&] {
    for (const SmallFunction& f : small_) {
      const CornerErrors errors = apply_bracket(f, d.data(), &both[f.M->coarse ? order() : 0]);
      if (!f.M->coarse || errors.rounding == infinity)
        both.back() += Complex(errors.rounding, errors.inherent);
    }
  });
  reduce_in_place(basis.comm(), both.data(), static_cast<int>(both.size()), MPI_SUM);
  combine(both.data(), norm, spectrum);
  basis.synthesise(spectrum, y);

  double difference = 0;
  for (Index i = 0; i < order(); ++i) difference += std::norm(both[i] - both[order() + i]);
  const CornerErrors of_circulant = circulant_errors(d, energies);
  std::array errors{of_circulant.truncation + std::sqrt(difference),
                    std::hypot(of_circulant.rounding, both.back().real()),
                    std::max(of_circulant.inherent, both.back().imag())};
  for (double& error : errors) error = std::isnan(error) ? infinity : error * unit_ * norm;
  check_mpi(MPI_Bcast(errors.data(), errors.size(), MPI_DOUBLE, 0, basis.comm()));
  return {errors[0], errors[1], errors[2]};
}

}  // namespace toepfun
