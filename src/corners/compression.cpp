#include "corners/compression.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "corners/partition.hpp"

namespace toepfun {
namespace {

// A panel may be this many times as long as the shortest panel of the FourierForm that it overlaps.
// The samples of a longer panel could miss the detail there.
constexpr Index widest_span = 4;

FormFit fit_on(const FourierForm& A, const PanelSamples& samples) {
  std::array<FormValue, panel_samples> values;
  for (int i = 0; i < panel_samples; ++i) values[i] = A.at(samples.frequencies()[i]);
  return {samples, values};
}

// lambda, in the member c, and u at the point s of a panel.
FormValue split_at(const FormFit& fit, const FrequencyPanel& panel, double s, int terms) {
  const auto [u, slope] = fit.q.sum(fit.u.c, s, terms);
  return {fit.q.sum(fit.c.c, s, terms).first - panel.scale() / pi * slope, u};
}

// The correction is not small where g has decayed from its peak at the frequency p: to first order,
// its row p is g[lambda_p, lambda_k] L_pk. The error of that row is about the relative error of a
// result. Returns the row's misfit over its tolerance.
double excess_in_tail(const FrequencyPanel& panel, const PanelSamples& samples,
                      const FourierForm& A, const ScaledFunction& g,
                      const std::array<SampleValues, 3>& at_k, double noise, double tolerance) {
  const auto& [lambda, u, values] = at_k;
  const auto n = static_cast<double>(A.basis().n());
  const FormValue peak = A.at(g.peak());
  const Complex top = g(peak.c);
  SampleValues row;
  double allowance = 0;
  for (int i = 0; i < panel_samples; ++i) {
    const Index apart = samples.frequencies()[i] - g.peak();
    if (apart == 0 || !(std::norm(values[i]) < std::norm(top) / 4)) return 0;
    const Complex gap = lambda[i] - peak.c;
    const Complex factor =
        (values[i] - top) / (gap * n * std::sin(pi * static_cast<double>(apart) / n));
    row[i] = factor * (u[i] - peak.u);
    allowance = std::max(allowance, magnitude(factor) + magnitude(row[i] / gap));
  }
  const double ratio =
      samples.fit(row).coarse_misfit / (noise * allowance + tolerance / std::sqrt(panel.size));
  return std::isfinite(ratio) ? ratio : 0;
}

// A narrow feature at z gives the correction rows like the divided difference g[z, lambda_k], which
// is not smooth on a panel that holds z or comes near it, whatever g is at the panel's samples.
double excess_at_features(const FrequencyPanel& panel, const PanelSamples& samples,
                          const ScaledFunction& g, const std::array<SampleValues, 3>& at_k,
                          double allowance, double tolerance) {
  const auto& [lambda, u, values] = at_k;
  double spread = 0, worst = 0;
  for (const Complex z : lambda) spread = std::max(spread, magnitude(z - lambda[0]));
  for (const auto& [feature, value] : g.features()) {
    if (feature.width > spread / 16 || magnitude(feature.z - lambda[0]) > 4 * spread) continue;
    const double size = std::max(1.0, magnitude(value));
    const double noise = 4 * (allowance + g.change(feature.z, g.delta()));
    SampleValues row;
    double gain = 0;
    for (int i = 0; i < panel_samples; ++i) {
      const Complex factor = spread / (lambda[i] - feature.z);
      row[i] = factor * (values[i] - value);
      gain = std::max(gain, magnitude(factor));
    }
    const double allowed = gain * noise + size * tolerance * std::sqrt(panel.size);
    worst = std::max(worst, samples.fit(row).coarse_misfit / allowed);
  }
  return worst;
}

// The largest ratio of a misfit on the panel to its tolerance. The panel passes if it is at most 1.
double excess_on(const FrequencyPanel& panel, const FourierForm& A, const ScaledFunction& g,
                 double tolerance) {
  const FourierForm::FitQuality quality = A.quality(panel);
  if (panel.size > widest_span * quality.shortest) return 1e3;
  const PanelSamples samples(panel);
  const FormFit fit = fit_on(A, samples);
  const double noise = 2 * quality.noise + 2 * epsilon * fit.size();
  const double in_entries = fit.coarse_misfit() / (noise + tolerance * fit.variation());
  if (in_entries > 1) return in_entries;

  std::array<SampleValues, 3> at_k;
  SampleValues &lambda = at_k[0], &u = at_k[1], &values = at_k[2];
  double allowance = epsilon;
  for (int i = 0; i < panel_samples; ++i) {
    const FormValue at =
        split_at(fit, panel, panel.variable(samples.frequencies()[i]), panel_terms);
    lambda[i] = at.c;
    u[i] = at.u;
    values[i] = g(lambda[i]);
    if (i % 10 == 0) allowance = std::max(allowance, g.change(lambda[i], noise));
  }
  const auto excess = [&](double share) {
    const PanelFit response = samples.fit(values);
    const double ratio = response.coarse_misfit / (allowance + share * response.size);
    return std::isnan(ratio) ? infinity : ratio;
  };
  double in_g = std::max({in_entries, excess(tolerance / 3),
                          excess_in_tail(panel, samples, A, g, at_k, noise, tolerance)});
  if (in_g <= 1) {
    in_g = std::max(in_g, excess_at_features(panel, samples, g, at_k, allowance, tolerance));
  }
  if (g.g().entire || in_g > 1) return in_g;

  // g(lambda) can be smooth beside a branch point, as the root of a square is, while the correction
  // is not. So g is also fitted at points off the real axis.
  const Complex shift(0, fit.c.variation / 8);
  for (int i = 0; i < panel_samples; ++i) values[i] = g.anywhere(lambda[i] + shift);
  return std::max(in_g, excess(3e3 * tolerance));
}

QuadratureNodes nodes_on(const std::vector<FrequencyPanel>& panels, const FourierForm& A,
                         const std::vector<FormFit>& fits, int terms) {
  QuadratureNodes nodes{{}, std::vector<PanelRule>(panels.size())};
  for (std::size_t p = 0; p < panels.size(); ++p) {
    const FrequencyPanel& panel = panels[p];
    for (Index k = panel.first; panel.whole && k < panel.end(); ++k) {
      const FormValue value = A.at(k);
      nodes.points.push_back({k, 0, 1, value.c, value.u, p});
    }
    if (panel.whole) continue;
    const PanelRule& rule = nodes.rules[p] = panel_rule(panel, terms);
    for (int i = 0; i < terms; ++i) {
      const FormValue value = split_at(fits[p], panel, rule.s[i], terms);
      const double offset = panel.middle() + rule.s[i] / panel.scale();
      nodes.points.push_back({panel.first, offset, rule.weights[i], value.c, value.u, p});
    }
  }
  return nodes;
}

// set(j, k, M_jk) for j >= k.
template <class Set>
void for_each_entry(const Compression& on, const QuadratureNodes& nodes,
                    const std::vector<FormFit>& fits, int terms, Set set) {
  const Index n = on.panels.back().end();
  const double unit = 1 / static_cast<double>(n);
  const auto order = static_cast<Index>(nodes.points.size());
  for (Index k = 0; k < order; ++k) {
    const QuadratureNode& y = nodes.points[k];
    const FrequencyPanel& panel = on.panels[y.panel];
    Complex limit = 0;
    if (!panel.whole) {
      const double s = (y.offset - panel.middle()) * panel.scale();
      limit = panel.scale() / pi * fits[y.panel].q.sum(fits[y.panel].u.c, s, terms).second;
    }
    set(k, k, y.lambda + y.weight * limit);
    for (Index j = k + 1; j < order; ++j) {
      const QuadratureNode& x = nodes.points[j];
      // The distances in both directions round the circle. Subtracting the integers first keeps the
      // digits of the offsets.
      const double there = static_cast<double>(x.first - y.first) + (x.offset - y.offset);
      const double back = static_cast<double>(n - x.first + y.first) - (x.offset - y.offset);
      const double sine = std::sin(pi * unit * std::min(there, back));
      set(j, k, std::sqrt(x.weight * y.weight) * unit / sine * (x.u - y.u));
    }
  }
}

SmallMatrix small_matrix(const Compression& on, const FourierForm& A,
                         const std::vector<FormFit>& fits, bool coarse, bool decomposed) {
  const int terms = coarse ? coarse_terms : panel_terms;
  SmallMatrix M{coarse, coarse ? nodes_on(on.panels, A, fits, terms) : on.fine, {}, {}};
  Noise noise;
  for (QuadratureNode& node : M.nodes.points) {
    if (!coarse) break;
    const auto draw = [&] {
      return on.noise[node.panel] * (A.hermitian() ? noise().real() : noise());
    };
    node.lambda += draw();
    node.u += draw();
  }
  const auto order = static_cast<Index>(M.nodes.points.size());
  if (!A.hermitian() || !decomposed) {
    DenseMatrix S(order);
    for_each_entry(on, M.nodes, fits, terms,
                   [&](Index j, Index k, Complex z) { S(j, k) = S(k, j) = z; });
    M.entries = std::make_shared<DenseMatrix>(std::move(S));
    return M;
  }
  LocalVector S(order * order, true);
  for_each_entry(on, M.nodes, fits, terms,
                 [&](Index j, Index k, Complex z) { S.set(j + k * order, z); });
  M.eigen.emplace(std::move(S), order);
  return M;
}

}  // namespace

std::vector<FrequencyPanel> panels_for(const FourierForm& A, const ScaledFunction& g,
                                       Resolution resolution, Index order_limit) {
  const auto excess = [&](const FrequencyPanel& panel) {
    return excess_on(panel, A, g, resolution.tolerance);
  };
  // The ranks may round differently, so rank 0 chooses the panels.
  const MPI_Comm comm = A.basis().comm();
  std::vector<FrequencyPanel> panels;
  collectively(comm, [&] {
    if (rank_of(comm) == 0)
      panels = partition(A.basis().n(), excess, resolution.grading, order_limit);
  });
  panels.resize(global_max(comm, static_cast<Index>(panels.size())));
  check_mpi(MPI_Bcast(panels.data(), static_cast<int>(panels.size() * sizeof(FrequencyPanel)),
                      MPI_BYTE, 0, comm));
  return panels;
}

// Each panel was made as long as the other function allowed, so the tolerance is relaxed here.
bool resolves(const std::vector<FrequencyPanel>& panels, const FourierForm& A,
              const ScaledFunction& g, Resolution resolution) {
  const auto passes = [&](const FrequencyPanel& panel) {
    return panel.whole || excess_on(panel, A, g, resolution.tolerance) <= 4;
  };
  return on_all(A.basis().comm(), std::all_of(panels.begin(), panels.end(), passes));
}

Compression::Compression(const FourierForm& A, std::vector<FrequencyPanel> chosen, bool decomposed)
    : panels(std::move(chosen)),
      starts{0},
      families(gram_families(panels)),
      passes(A.basis().indices(), panels, families) {
  std::vector<FormFit> fits;
  for (const FrequencyPanel& panel : panels) {
    starts.push_back(starts.back() + panel.order());
    fits.push_back(panel.whole ? FormFit() : fit_on(A, PanelSamples(panel)));
    noise.push_back(std::max(A.quality(panel).noise, fits.back().misfit()));
  }
  fine = nodes_on(panels, A, fits, panel_terms);
  const MPI_Comm comm = A.basis().comm();
  collectively(comm, [&] {
    if (rank_of(comm) == 0) matrices.push_back(small_matrix(*this, A, fits, false, decomposed));
    if (rank_of(comm) == std::min(1, size_of(comm) - 1)) {
      matrices.push_back(small_matrix(*this, A, fits, true, decomposed));
    }
  });
}

std::vector<Complex> Compression::on_nodes(const QuadratureNodes& nodes,
                                           const Complex* coefficients) const {
  std::vector<Complex> values;
  for (std::size_t p = 0; p < panels.size(); ++p) {
    const Complex* c = coefficients + starts[p];
    if (panels[p].whole) values.insert(values.end(), c, c + panels[p].size);
    const std::size_t terms = nodes.rules[p].s.size();
    for (std::size_t i = 0; i < terms; ++i) {
      Complex sum = 0;
      for (std::size_t d = 0; d < terms; ++d) sum += nodes.rules[p].matrix[d + i * terms] * c[d];
      values.push_back(sum);
    }
  }
  return values;
}

void Compression::to_coefficients(const QuadratureNodes& nodes, const std::vector<Complex>& values,
                                  Complex* coefficients) const {
  std::fill_n(coefficients, starts.back(), 0);
  auto value = values.begin();
  for (std::size_t p = 0; p < panels.size(); ++p) {
    Complex* c = coefficients + starts[p];
    for (Index k = 0; panels[p].whole && k < panels[p].size; ++k) c[k] = *value++;
    const std::size_t terms = nodes.rules[p].s.size();
    for (std::size_t i = 0; i < terms; ++i, ++value) {
      for (std::size_t d = 0; d < terms; ++d) c[d] += nodes.rules[p].matrix[d + i * terms] * *value;
    }
  }
}

}  // namespace toepfun
