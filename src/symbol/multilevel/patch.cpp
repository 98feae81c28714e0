// The error of a patch is read from its last Legendre coefficients along each line of nodes, from
// points at the ends of those lines, and from the probes.
#include "symbol/multilevel/patch.hpp"

#include <algorithm>
#include <numeric>

#include "sampling/gauss.hpp"

namespace toepfun {
namespace {

// The numbers of Gauss nodes differ between the variables, so that no node lies on a diagonal,
// where f may be singular.
constexpr std::array<int, variables> orders = {most_terms, most_terms - 2, most_terms - 4};
constexpr int tail_length = 4;

// Gauss's rule on [-1, 1], with the end points added as the first and last nodes. `analysis` maps
// the values at the nodes to the Legendre coefficients, and in two further rows to the errors of
// the polynomial at the end points.
struct GaussRuleWithEnds {
  std::vector<double> nodes = {-1};
  std::vector<double> weights;  // for a mean; an end point has its distance from the next node
  AxisMap analysis;

  explicit GaussRuleWithEnds(int order) : analysis(order + 2, order + 2) {
    const std::vector<GaussPoint> gauss = gauss_rule(order);
    weights = {static_cast<double>(1 + gauss[0].node) / 2};
    for (int j = 0; j < order; ++j) {
      nodes.push_back(static_cast<double>(gauss[j].node));
      weights.push_back(static_cast<double>(gauss[j].weight) / 2);
      const std::vector<long double> P = legendre_values(order - 1, gauss[j].node);
      for (int n = 0; n < order; ++n) {
        const auto entry = static_cast<double>((n + 0.5L) * gauss[j].weight * P[n]);
        analysis(n, j + 1) = entry;
        analysis(order, j + 1) += n % 2 == 0 ? entry : -entry;
        analysis(order + 1, j + 1) += entry;
      }
    }
    analysis(order, 0) = analysis(order + 1, order + 1) = -1;
    nodes.push_back(1);
    weights.push_back(weights[0]);
  }

  // The weight of a row of `analysis` in the error estimate: about twice the mean of |P_n| for the
  // last few coefficients, and the distance to the nearest node for an end point.
  double share(int row) const {
    const int order = analysis.rows - 2;
    return row >= order ? weights[0] : (row >= order - tail_length ? 0.25 : 0);
  }
};

const GaussRuleWithEnds& rule_for(int l) {
  static const std::array rules = {GaussRuleWithEnds(orders[0]), GaussRuleWithEnds(orders[1]),
                                   GaussRuleWithEnds(orders[2])};
  return rules[l];
}

double width_of(Interval range) { return range.second - range.first; }

// The largest distance between f and the patch at these points, beyond rounding.
double miss_at(const LatticeSymbol& f, const Patch& patch, const PointLattice& x, double mean) {
  if (x.size() == 0) return 0;
  std::array<AxisMap, variables> P;
  for (int l = 0; l < variables; ++l) {
    const auto [a, b] = patch.box[l];
    P[l] = AxisMap(static_cast<int>(x.axes[l].size()), orders[l]);
    for (int j = 0; j < P[l].rows; ++j) {
      const std::vector<long double> row =
          legendre_values(orders[l] - 1, ((x.axes[l][j] - a) - (b - x.axes[l][j])) / (b - a));
      std::copy(row.begin(), row.end(), &P[l](j, 0));
    }
  }
  const Folded seen = fold(f, x, false, mean, 1e-11 * mean);
  double miss = 0;
  for (int c = 0; c < components; ++c) {
    Tensor fitted = patch.legendre[c];
    const std::vector<double>& values = seen.parts[c].values;
    if (fitted.values.empty() && values.empty()) continue;
    for (int l = 0; l < variables && !fitted.values.empty(); ++l)
      fitted = along(l, P[l], fitted, P[l].rows);
    for (std::size_t i = 0; i < seen.noise.values.size(); ++i) {
      const double gap =
          (fitted.values.empty() ? 0 : fitted.values[i]) - (values.empty() ? 0 : values[i]);
      miss = std::max(miss, std::abs(gap) - seen.noise.values[i]);
    }
  }
  return miss;
}

Miss miss_at_probes(const LatticeSymbol& f, const Patch& patch, const PointLattice& nodes,
                    double mean) {
  PointLattice x;
  for (int l = 0; l < variables; ++l) {
    for (const double probe : f.probes.axes[l]) {
      if (probe < patch.box[l].first || probe > patch.box[l].second) continue;
      x.axes[l].push_back(std::clamp(probe, nodes.axes[l].front(), nodes.axes[l].back()));
    }
  }
  const auto longest = [&](const auto& length) {
    int axis = 0;
    for (int l = 1; l < variables; ++l) axis = length(l) > length(axis) ? l : axis;
    return axis;
  };
  const auto width = [&](int l) { return has(f.used, l) ? width_of(patch.box[l]) : 0; };
  Miss worst{miss_at(f, patch, x, mean), longest(width)};
  for (const PointLattice& spot : f.spots(nodes)) {
    const auto in_spots = [&](int l) {
      const double span = std::abs(spot.axes[l].back() - spot.axes[l].front());
      return span > 0 ? width(l) / span : 0;
    };
    const double miss = miss_at(f, patch, spot, mean);
    const int axis = longest(in_spots);
    if (miss > worst.size / 2) worst = {std::max(miss, worst.size), axis, worst.mean};
    worst.mean = std::max(worst.mean, miss / std::max(1.0, in_spots(axis)));
  }
  return worst;
}

// The Legendre coefficients along one variable, averaged in modulus over all lines of nodes.
struct LegendreSpectrum {
  std::vector<double> rows;  // the mean modulus in each row of the analysis
  double error = 0;
  double slope = 0;  // about the mean of |df/dt| on [-1, 1]
};

using Weights = std::array<std::vector<double>, variables>;

// Adds each line's error to `lines`, which has the side 1 along l.
LegendreSpectrum spectrum_of(const Tensor& part, int l, Weights weights, Tensor& lines) {
  const GaussRuleWithEnds& rule = rule_for(l);
  const int count = rule.analysis.rows;
  Tensor c = along(l, rule.analysis, part, count);
  for (double& value : c.values) value = std::abs(value);
  AxisMap shares(1, count);
  for (int n = 0; n < count; ++n) shares(0, n) = rule.share(n);
  add_along(l, shares, c, lines);
  for (int other = 0; other < variables; ++other) {
    AxisMap mean(1, c.sides[other]);
    mean.values = std::move(weights[other]);
    if (other != l) c = along(other, mean, c, 1);
  }
  LegendreSpectrum spectrum{std::move(c.values)};
  for (int n = 0; n < count; ++n) {
    spectrum.error += rule.share(n) * spectrum.rows[n];
    if (n < orders[l]) spectrum.slope += n * spectrum.rows[n];
  }
  return spectrum;
}

// The line with the largest error, and the line furthest from it among those with at least a tenth
// of that error.
std::array<LatticePoint, 2> worst_lines(const Tensor& errors, PointLattice nodes, int l) {
  nodes.axes[l].resize(1);
  const std::vector<double>& e = errors.values;
  const auto worst = static_cast<std::size_t>(std::max_element(e.begin(), e.end()) - e.begin());
  std::size_t other = worst;
  double furthest = 0;
  for (std::size_t i = 0; i < e.size(); ++i) {
    if (e[i] < 0.1 * e[worst]) continue;
    double distance = 1;
    for (int j = 0; j < variables; ++j) {
      const double width = nodes.axes[j].back() - nodes.axes[j].front();
      if (width > 0) distance *= 0.01 + std::abs(nodes[i][j] - nodes[worst][j]) / width;
    }
    if (distance > furthest) other = i;
    furthest = std::max(furthest, distance);
  }
  return {nodes[worst], nodes[other]};
}

}  // namespace

PointLattice nodes_of(const Box& box, unsigned used) {
  PointLattice x;
  for (int l = 0; l < variables; ++l) {
    const auto [a, b] = box[l];
    x.axes[l] = {(a + b) / 2};
    if (!has(used, l)) continue;
    x.axes[l] = rule_for(l).nodes;
    for (double& t : x.axes[l]) t = a + (b - a) * ((1 + t) / 2);
    // A cut at a jump is more accurate than this inset, so the end nodes lie on the right side of
    // it.
    const double inset = std::min(0x1p-46 * b, 1e-3 * (b - a));
    x.axes[l].front() = a + inset;
    x.axes[l].back() = b - inset;
  }
  return x;
}

Patch make_patch(const LatticeSymbol& f, const Box& box, double mean) {
  const double volume = width_of(box[0]) * width_of(box[1]) * width_of(box[2]);
  const double slack = epsilon * mean / volume;
  const PointLattice nodes = nodes_of(box, f.used);
  const Folded folded = fold(f, nodes, true, mean, 4 * slack);
  Patch patch{box, {}, folded.peak, {}, 0, 0, -1, {}, folded.fault};
  if (patch.fault) return patch;

  Weights weights, inner;
  std::array<Tensor, variables> lines;
  for (int l = 0; l < variables; ++l) {
    inner[l] = weights[l] = has(f.used, l) ? rule_for(l).weights : std::vector{1.0};
    if (has(f.used, l)) inner[l].front() = inner[l].back() = 0;
    std::array<int, variables> sides = folded.noise.sides;
    sides[l] = 1;
    lines[l] = Tensor(sides);
  }
  const auto mean_modulus = [&](const Tensor& x) {
    double sum = 0;
    for_each_entry(x.sides, [&](std::size_t i, const auto& at) {
      sum += inner[0][at[0]] * inner[1][at[1]] * inner[2][at[2]] * std::abs(x.values[i]);
    });
    return sum;
  };
  const double rounding = mean_modulus(folded.noise);
  std::array<double, variables> errors{};
  double noise = 0;
  for (int c = 0; c < components; ++c) {
    const Tensor& part = folded.parts[c];
    if (part.values.empty()) continue;
    patch.masses[c] = volume * mean_modulus(part);
    patch.mass += patch.masses[c];
    noise += rounding;
    Tensor& legendre = patch.legendre[c] = part;
    for (int l = 0; l < variables; ++l) {
      if (!has(f.used, l)) continue;
      const LegendreSpectrum spectrum = spectrum_of(part, l, weights, lines[l]);
      errors[l] += spectrum.error;
      noise += epsilon * box[l].second / width_of(box[l]) * spectrum.slope;  // from rounding theta
      const double negligible =
          std::max(std::min(rounding, 2 * epsilon * patch.masses[c] / volume), slack / 64);
      int terms = orders[l];
      while (terms > 1 && spectrum.rows[terms - 1] <= negligible) --terms;
      legendre = along(l, rule_for(l).analysis, legendre, terms);
    }
  }
  const double error = errors[0] + errors[1] + errors[2];
  const auto axis =
      static_cast<int>(std::max_element(errors.begin(), errors.end()) - errors.begin());
  patch.error = volume * (error + rounding);
  if (errors[axis] > 2 * noise) {
    patch.axis = axis;
    patch.lines = worst_lines(lines[axis], nodes, axis);
  }
  if (mean == infinity || error > 1e-5 * std::max(patch.mass / volume, mean)) return patch;
  const Miss miss = miss_at_probes(f, patch, nodes, mean);
  if (miss.size > 1e3 * (error + noise + slack) + 1e-11 * std::max(mean, patch.peak)) {
    patch.error += volume * miss.size;
    patch.axis = miss.axis;
    patch.lines = {};
  }
  return patch;
}

Miss miss_of(const LatticeSymbol& f, const Patch& patch, double mean) {
  return miss_at_probes(f, patch, nodes_of(patch.box, f.used), mean);
}

std::optional<double> find_break(const LatticeSymbol& f, const LatticePoint& x, int l,
                                 Interval range) {
  const GaussRuleWithEnds& rule = rule_for(l);
  const auto roughness = [&](Interval part) {
    Box box;
    for (int j = 0; j < variables; ++j) box[j] = j == l ? part : Interval{x[j], x[j]};
    const Folded folded = fold(f, nodes_of(box, 1U << l), true, 0, infinity);
    if (folded.fault) return infinity;
    const std::vector<double>& noise = folded.noise.values;
    double sum = 0;
    for (const Tensor& values : folded.parts) {
      for (int n = orders[l] - tail_length; n < rule.analysis.rows && !values.values.empty(); ++n) {
        const double* row =
            &rule.analysis.values[static_cast<std::size_t>(n) * rule.analysis.columns];
        sum += rule.share(n) *
               std::abs(std::inner_product(values.values.begin(), values.values.end(), row, 0.0));
      }
    }
    return sum > 4 * *std::max_element(noise.begin() + 1, noise.end() - 1) ? sum : 0;
  };
  Interval part = range;
  for (int depth = 0;; ++depth) {
    const double middle = (part.first + part.second) / 2;
    if (depth == 12 && (part.first == range.first || part.second == range.second)) return {};
    if (width_of(part) <= 0x1p-48 * middle) return middle;
    const double left = roughness({part.first, middle}), right = roughness({middle, part.second});
    if (left + right == 0) return depth > 12 ? std::optional(middle) : std::nullopt;
    (left > right ? part.second : part.first) = middle;
  }
}

}  // namespace toepfun
