#include "function/named_functions.hpp"

#include <algorithm>

#include "dense/matrix_function.hpp"
#include "formula/operations.hpp"
#include "function/branches.hpp"

namespace toepfun {
namespace {

constexpr Complex i(0, 1);

// The points base + m period for each base and every integer m; no period means the bases alone.
struct PeriodicPoints {
  std::vector<Complex> bases;
  Complex period = 0;
};

std::optional<std::vector<Complex>> points_within(const PeriodicPoints& lattice, Complex centre,
                                                  double radius, int limit) {
  std::vector<Complex> points;
  for (const Complex base : lattice.bases) {
    double first = 0, count = 1;
    if (lattice.period != 0.0) {
      const Complex middle = (centre - base) / lattice.period;
      const double reach = radius / std::abs(lattice.period), off = std::abs(middle.imag());
      if (off > reach) continue;
      const double half_chord = std::sqrt((reach - off) * (reach + off));
      first = std::floor(middle.real() - half_chord);
      count = std::ceil(middle.real() + half_chord) - first + 1;
      if (!(count <= limit + 4.0) || std::abs(first) > 1e15) return std::nullopt;
    }
    for (Index m = 0; m < static_cast<Index>(count); ++m) {
      const Complex z = base + (first + static_cast<double>(m)) * lattice.period;
      if (std::abs(z - centre) <= radius) points.push_back(without_signed_zeros(z));
    }
  }
  if (static_cast<Index>(points.size()) > limit) return std::nullopt;
  return points;
}

PeriodicPoints solve_exp(Complex w) {
  return w == 0.0 ? PeriodicPoints{} : PeriodicPoints{{std::log(w)}, 2 * pi * i};
}
PeriodicPoints solve_sin(Complex w) { return {{std::asin(w), pi - std::asin(w)}, 2 * pi}; }
PeriodicPoints solve_cos(Complex w) { return {{std::acos(w), -std::acos(w)}, 2 * pi}; }
PeriodicPoints solve_sinh(Complex w) {
  return {{std::asinh(w), pi * i - std::asinh(w)}, 2 * pi * i};
}
PeriodicPoints solve_cosh(Complex w) { return {{std::acosh(w), -std::acosh(w)}, 2 * pi * i}; }

// Solutions on the cut, 0 included, are left out, since such a zero cannot be divided out.
PeriodicPoints solve_sqrt(Complex w) {
  return w.real() > 0 ? PeriodicPoints{{w * w}} : PeriodicPoints{};
}
PeriodicPoints solve_invsqrt(Complex w) {
  return w.real() > 0 ? solve_sqrt(over(1, w)) : PeriodicPoints{};
}
PeriodicPoints solve_log(Complex w) {
  return std::abs(w.imag()) < pi ? PeriodicPoints{{std::exp(w)}} : PeriodicPoints{};
}

// A named function. Its scalar values come from the Operation of the same name.
struct NamedFunction {
  const char* name;
  PeriodicPoints (*solve)(Complex w);
  std::vector<Exponential> exponentials;
  TriangularMap of_triangle = nullptr;  // if it is no sum of exponentials
  const char* reciprocal = nullptr;
};

const std::vector<NamedFunction>& table() {
  static const std::vector<NamedFunction> rows = {
      {"exp", solve_exp, {{1, 1}}},
      {"sin", solve_sin, {{-0.5 * i, i}, {0.5 * i, -i}}},
      {"cos", solve_cos, {{0.5, i}, {0.5, -i}}},
      {"sinh", solve_sinh, {{0.5, 1}, {-0.5, -1}}},
      {"cosh", solve_cosh, {{0.5, 1}, {0.5, -1}}},
      {"sqrt", solve_sqrt, {}, triangular_sqrt, "invsqrt"},
      {"invsqrt", solve_invsqrt, {}, triangular_invsqrt, "sqrt"},
      {"log", solve_log, {}, triangular_log},
  };
  return rows;
}

const NamedFunction* find_row(const std::string& name) {
  const auto row =
      std::find_if(table().begin(), table().end(),
                   [&](const NamedFunction& candidate) { return name == candidate.name; });
  return row == table().end() ? nullptr : &*row;
}

void set_preimages(ScalarFunction& g, const std::function<PeriodicPoints(Complex)>& solve) {
  g.preimages = [solve](Complex w, Complex centre, double radius, int limit) {
    return points_within(solve(w), centre, radius, limit);
  };
  g.zeros = [solve](Complex centre, double radius, int limit) {
    return points_within(solve(0), centre, radius, limit);
  };
}

ScalarFunction from_operation(const std::string& name) {
  ScalarFunction g;
  g.name = name;
  const Operation* operation = find_operation(name);
  g.value = [apply = operation->apply](Complex z) { return apply(&z); };
  g.real = true;
  g.entire = operation->regularity == Regularity::entire;
  if (const std::optional<Guard> guard = guard_of(operation->code)) {
    g.continued = [operation, guard = *guard](Complex z, Branches& branches) {
      return on_sheet(*operation, guard, &z, branches.follow(z, true));
    };
  }
  return g;
}

constexpr int highest_phi = 4;

std::string phi_name(int k) { return "phi" + std::to_string(k); }

ScalarFunction phi_function(int k) {
  ScalarFunction g = from_operation(phi_name(k));
  g.phi_rate = 1;
  g.of_matrix = [k](const DenseMatrix& H) { return phi_of_matrix(k, H); };
  return g;
}

ScalarFunction from_row(const NamedFunction& row) {
  ScalarFunction g = from_operation(row.name);
  g.exponentials = row.exponentials;
  set_preimages(g, row.solve);
  if (row.reciprocal) g.reciprocal = [&row] { return from_row(*find_row(row.reciprocal)); };
  g.of_matrix = [&row](const DenseMatrix& H) {
    if (!row.of_triangle) return sum_of_exponentials(row.exponentials, H);
    return through_schur_form(H, [&row](SchurForm& form) { return row.of_triangle(form.T); });
  };
  return g;
}

}  // namespace

ScalarFunction affine_function(Affine line) {
  ScalarFunction g;
  g.name = line.slope == 0.0 ? "constant" : "affine";
  if (line.slope == 1.0 && line.offset == 0.0) g.name = "identity";
  g.real = line.slope.imag() == 0 && line.offset.imag() == 0;
  g.entire = true;
  g.affine = line;
  g.of_matrix = [line](const DenseMatrix& H) {
    return scaled_and_shifted(H, line.slope, line.offset);
  };
  if (line.slope != 0.0) {
    g.value = [line](Complex z) { return times(line.slope, z) + line.offset; };
    set_preimages(
        g, [line](Complex w) { return PeriodicPoints{{over(w - line.offset, line.slope)}}; });
    return g;
  }
  g.value = [line](Complex) { return line.offset; };
  g.exponentials = {{line.offset, 0}};
  g.zeros = [line](Complex, double, int) {
    return line.offset == 0.0 ? std::nullopt : std::optional(std::vector<Complex>());
  };
  return g;
}

std::optional<ScalarFunction> named_function(const std::string& name) {
  if (name == "identity") return affine_function({1, 0});
  if (const NamedFunction* row = find_row(name)) return from_row(*row);
  for (int k = 1; k <= highest_phi; ++k) {
    if (name == phi_name(k)) return phi_function(k);
  }
  return std::nullopt;
}

std::vector<std::string> named_function_names() {
  std::vector<std::string> names = {"identity"};
  for (const NamedFunction& row : table()) names.emplace_back(row.name);
  for (int k = 1; k <= highest_phi; ++k) names.push_back(phi_name(k));
  return names;
}

}  // namespace toepfun
