#include "grid/grid_entries.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "grid/one_level.hpp"
#include "grid/parts.hpp"
#include "sampling/contour.hpp"

namespace toepfun {
namespace {

CellValues within_mask(const CellValues& values, const GridEntries& A) {
  if (!values || !A.masked) return values;
  LocalVector inside(values->size, values->real);
  set_zero(inside);
  for (const Range run : A.kept)
    copy(values->part(run.first, run.size()), inside.part(run.first, run.size()));
  return shared_values(A.box.comm(), std::move(inside));
}

// The c for which L = c R, or c conj(R), to rounding.
std::optional<Complex> ratio_of_factors(const GridEntries& A, bool conjugated) {
  if (!A.left && !A.right) return 1;
  const auto for_each_pair = [&](const auto& visit) {
    for (const Range run : A.kept) {
      for (Index i = run.first; i < run.end; ++i) {
        const Complex r = A.right ? (*A.right)[i] : 1;
        visit(A.left ? (*A.left)[i] : 1, conjugated ? std::conj(r) : r);
      }
    }
  };
  const MPI_Comm comm = A.box.comm();
  double largest = 0;
  Complex c = 1;
  for_each_pair([&](Complex l, Complex r) {
    if (!(magnitude(r) > largest)) return;
    largest = magnitude(r);
    c = l / r;
  });
  const int root = global_max(comm, largest == global_max(comm, largest) ? rank_of(comm) : 0);
  check_mpi(MPI_Bcast(&c, 1, MPI_C_DOUBLE_COMPLEX, root, comm));
  bool holds = true;
  for_each_pair([&](Complex l, Complex r) {
    holds = holds && magnitude(l - c * r) <= 4 * epsilon * magnitude(l);
  });
  return on_all(comm, holds) ? std::optional(c) : std::nullopt;
}

void classify(GridEntries& A) {
  const auto real = [](const CellValues& values) { return !values || values->real; };
  A.real = is_real(A.a) && real(A.diagonal) && real(A.left) && real(A.right);
  if (!A.real && !complex_build) throw complex_matrix_in_real_build();
  A.congruence = ratio_of_factors(A, true);
  A.hermitian = A.congruence && real(A.diagonal) && is_hermitian(A.a, *A.congruence);
  A.symmetric = A.real ? A.hermitian : ratio_of_factors(A, false) && is_symmetric(A.a);
}

// Levels of side 1 come last, so no value moves.
Coefficients without_short_levels(Coefficients a) {
  while (a.shape.levels() > 1 && a.shape.sides.back() == 1) {
    a.shape.sides.pop_back();
    a.lags.sides.pop_back();
  }
  const auto vanishes = [&](const Coefficients::Part& part) {
    return part.odd >> static_cast<unsigned>(a.shape.levels()) != 0;
  };
  a.parts.erase(std::remove_if(a.parts.begin(), a.parts.end(), vanishes), a.parts.end());
  return a;
}

}  // namespace

GridEntries grid_entries(const MatrixDefinition& given) {
  const MatrixDefinition::Term& term = given.only_term();
  const SourcedCoefficients T = as_coefficients(*term.T);
  GridEntries A;
  A.a = without_short_levels(T.a);
  A.box = given.map->box();
  A.kept = kept_runs(given.mask, A.box.local_size());
  A.masked = given.mask != nullptr;
  A.diagonal = within_mask(given.diagonal, A);
  A.left = within_mask(term.left, A);
  A.right = within_mask(term.right, A);

  classify(A);
  A.range = T.range;
  A.integrated = T.integrated;
  A.source = T.source;
  A.warning = T.warning;
  return A;
}

bool is_toeplitz_line(const GridEntries& A) {
  return is_line(A.a.shape) && !A.diagonal && !A.left && !A.right;
}

std::optional<GridEntries> with_balanced_factors(const GridEntries& A, Span S) {
  if (A.congruence) return std::nullopt;
  LocalVector left(S.size, A.real), right(S.size, A.real);
  set_zero(left);
  set_zero(right);
  for (const Range run : A.kept) {
    for (Index i = run.first; i < run.end; ++i) {
      const Complex l = A.left ? (*A.left)[i] : 1, r = A.right ? (*A.right)[i] : 1;
      const double root_l = std::sqrt(std::abs(l)), root_r = std::sqrt(std::abs(r));
      S.set(i, root_l / root_r);
      left.set(i, l / std::abs(l) * (root_l * root_r));
      right.set(i, r / std::abs(r) * (root_l * root_r));
    }
  }
  const MPI_Comm comm = A.box.comm();
  if (!on_all(comm, has_finite_values(left) && has_finite_values(right))) return std::nullopt;
  GridEntries B = A;
  B.left = shared_values(comm, std::move(left));
  B.right = shared_values(comm, std::move(right));
  classify(B);
  return B.congruence && B.real == A.real ? std::optional(B) : std::nullopt;
}

LocalVector diagonal_of(const GridEntries& A) {
  const std::vector<Complex> centre = central_entries(A.a);
  LocalVector d(A.box.local_size(), A.real);
  set_zero(d);
  for (const Range run : A.kept) {
    for (Index i = run.first; i < run.end; ++i) {
      const Complex factors = (A.left ? (*A.left)[i] : 1) * (A.right ? (*A.right)[i] : 1);
      d.set(i, (A.diagonal ? (*A.diagonal)[i] : 0) + factors * centre[i % A.a.shape.block]);
    }
  }
  return d;
}

}  // namespace toepfun
