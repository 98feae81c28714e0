#include "precond/grid/balance.hpp"

#include <array>

#include "core/parallel.hpp"

namespace toepfun {
namespace {

// Scalings that are all this near 1 are left out.
constexpr double negligible = 1e-3;

double size(Complex z) { return z.imag() == 0 ? std::abs(z.real()) : std::abs(z); }
Complex phase(Complex z) { return z == 0.0 ? 1 : z / size(z); }
double or_one(double factor) { return factor > 0 && factor < infinity ? factor : 1; }

struct Unknown {
  Index own, p;
  Complex d, l, r;
};

template <class Visit>
void each_unknown(const GridEntries& A, Visit visit) {
  const Index P = A.a.shape.block;
  Index own = 0;
  for (const Range run : A.kept) {
    for (Index cell = run.first; cell < run.end; cell += P) {
      for (Index p = 0; p < P; ++p) {
        const auto at = [&](const auto& values, Complex absent) {
          return values ? (*values)[cell + p] : absent;
        };
        visit(Unknown{own++, p, at(A.diagonal, 0), at(A.left, 1), at(A.right, 1)});
      }
    }
  }
}

// Collective. For each p, the means over the cells of the four values that `of` gives.
template <class Of>
std::vector<std::array<Complex, 4>> means(const GridOperator& A, Of of) {
  const Index P = A.entries().a.shape.block;
  std::vector<std::array<Complex, 4>> sums(P);
  each_unknown(A.entries(), [&](const Unknown& u) {
    const std::array<Complex, 4> values = of(u);
    for (std::size_t i = 0; i < values.size(); ++i) sums[u.p][i] += values[i];
  });
  const Index cells = A.unknowns() / P;
  for (auto& four : sums) {
    reduce_in_place(A.comm(), four.data(), 4, MPI_SUM);
    for (Complex& sum : four) sum /= static_cast<double>(cells);
  }
  return sums;
}

}  // namespace

Balance balance(GridOperator& A, std::optional<Complex> shift, const std::vector<double>& typical,
                bool definite) {
  const GridEntries& entries = A.entries();
  const Index P = entries.a.shape.block;
  Balance result;
  result.d.assign(P, 0);
  result.l = result.r = std::vector<Complex>(P, 1);
  result.hermitian = A.hermitian();
  if (!entries.diagonal && !entries.left && !entries.right) return result;

  const Complex s = shift.value_or(0);
  const auto sizes = means(A, [&](const Unknown& u) -> std::array<Complex, 4> {
    return {size(u.d + s), size(u.l), size(u.r), size(u.l * u.r)};
  });
  const bool product = shift && std::all_of(sizes.begin(), sizes.end(),
                                            [](const auto& four) { return four[0] == 0.0; });
  const auto scalings = [&](const Unknown& u) -> std::pair<Complex, Complex> {
    const auto& [d, l, r, lr] = sizes[u.p];
    const double t = typical[u.p];
    const double rows =
        shift ? or_one((size(u.d + s) + size(u.l * u.r) * t) / (d.real() + lr.real() * t)) : 1;
    const double root = std::sqrt(rows);
    if (A.hermitian()) return {root * std::conj(phase(u.r)), root * phase(u.r)};
    if (definite || !shift) return {root, root};
    // More of the scaling goes to the side whose factor, L or R, varies.
    const double floor = d.real() / (lr.real() * t);
    const double tilt =
        std::sqrt(or_one((size(u.l) / l.real() + floor) / (size(u.r) / r.real() + floor)));
    return {root * tilt * (product ? phase(u.l) : 1), root / tilt * (product ? phase(u.r) : 1)};
  };
  each_unknown(entries, [&](const Unknown& u) {
    if (result.scaled) return;
    const auto [left, right] = scalings(u);
    result.scaled = size(left - 1.0) + size(right - 1.0) > negligible;
  });
  result.scaled = on_any(A.comm(), result.scaled);
  if (result.scaled) {
    const bool real =
        (!entries.left || entries.left->real) && (!entries.right || entries.right->real);
    result.before = LocalVector(A.own_size(), real);
    result.after = LocalVector(A.own_size(), real);
    result.hermitian = A.hermitian() && s.imag() == 0;
  }
  const auto averages = means(A, [&](const Unknown& u) -> std::array<Complex, 4> {
    if (!result.scaled) return {u.d, u.l, u.r, 0};
    const auto [left, right] = scalings(u);
    const Complex before = 1.0 / left, after = 1.0 / right;
    result.before.set(u.own, before);
    result.after.set(u.own, after);
    return {(u.d + s) * before * after - s, u.l * before, u.r * after, 0};
  });
  for (Index p = 0; p < P; ++p) {
    result.d[p] = averages[p][0];
    result.l[p] = averages[p][1];
    result.r[p] = averages[p][2];
  }
  return result;
}

}  // namespace toepfun
