#include "grid/definition.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "grid/from_parts.hpp"
#include "grid/parts.hpp"
#include "sampling/contour.hpp"
#include "toeplitz/rounding.hpp"

namespace toepfun {
namespace {

using Values = std::shared_ptr<const Field>;

constexpr std::array role_names{"the diagonal D", "the left factor L", "the right factor R",
                                "the mask"};

// As "j = (3, 0)".
std::string cell_text(const BoxMap& map, Index local) {
  const Shape& shape = map.axes().shape;
  std::array<double, most_levels> j{};
  Index rest = (map.box().rows().first + local) / shape.block;
  for (int l = shape.levels() - 1; l >= 0; rest /= shape.sides[l--])
    j[l] = static_cast<double>(rest % shape.sides[l]);
  return place_text(map.axes(), "j", j.data());
}

std::vector<Range> kept_runs(const Values& mask, Index size) {
  if (!mask) return {{0, size}};
  std::vector<Range> runs;
  for (Index i = 0; i < size; ++i) {
    if ((*mask)[i] == 0.0) continue;
    if (runs.empty() || runs.back().end != i) runs.push_back({i, i});
    ++runs.back().end;
  }
  return runs;
}

void check_mask(Span mask, const BoxMap& map) {
  bool any = false;
  collectively(map.box().comm(), [&] {
    for (Index i = 0; i < mask.size; ++i) {
      const bool kept = mask[i] != 0.0;
      any = any || kept;
      if (std::isnan(mask[i].real() + mask[i].imag()))
        throw InputError("the mask is not a number in the cell " + cell_text(map, i));
      if (i % map.shape().block > 0 && kept != (mask[i - 1] != 0.0))
        throw InputError("the mask keeps only a part of the cell " + cell_text(map, i));
    }
  });
  if (!on_any(map.box().comm(), any)) throw InputError("the mask is empty: it is 0 in every cell");
}

Values within_mask(const Values& values, const GridEntries& A) {
  if (!values || !A.masked) return values;
  Field inside(values->size, values->real);
  set_zero(inside);
  for (const Range run : A.kept)
    copy(values->part(run.first, run.size()), inside.part(run.first, run.size()));
  return shared_values(A.box.comm(), std::move(inside));
}

// The value that all kept cells have, to rounding.
std::optional<Complex> constant_value(Span values, const std::vector<Range>& kept, MPI_Comm comm) {
  Complex c = kept.empty() || kept[0].size() == 0 ? 0 : values[kept[0].first];
  const int root = global_max(comm, c != 0.0 ? rank_of(comm) : 0);
  check_mpi(MPI_Bcast(&c, 1, MPI_C_DOUBLE_COMPLEX, root, comm));
  bool holds = true;
  for (const Range run : kept) {
    for (Index i = run.first; holds && i < run.end; ++i) {
      holds = size_of_value(values[i] - c) <= 2 * epsilon * size_of_value(c);
    }
  }
  return on_all(comm, holds) ? std::optional(c) : std::nullopt;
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
  const auto real = [](const Values& values) { return !values || values->real; };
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

Values changed(MPI_Comm comm, const Values& values, const std::function<void(Span)>& change) {
  if (!values) return nullptr;
  Field next(*values, false);
  change(next);
  return shared_values(comm, std::move(next));
}

}  // namespace

void check_cell_values(const GridDefinition& given, const BoxMap& map) {
  const Values& mask = given.cells[TOEPFUN_CELL_MASK];
  if (mask) check_mask(*mask, map);
  collectively(map.box().comm(), [&] {
    for (int role = 0; role < TOEPFUN_CELL_MASK; ++role) {
      const Values& values = given.cells[role];
      for (Index i = 0; values && i < values->size; ++i) {
        if (is_finite((*values)[i]) || (mask && (*mask)[i] == 0.0)) continue;
        throw InputError(
            format("%s is not finite in the cell %s", role_names[role], cell_text(map, i).c_str()));
      }
    }
  });
}

GridDefinition simplified(GridDefinition A, const BoxMap& map) {
  const std::vector<Range> kept = kept_runs(A.cells[TOEPFUN_CELL_MASK], map.box().local_size());
  const auto constant = [&](const Values& values) {
    return values ? constant_value(*values, kept, map.box().comm()) : std::nullopt;
  };
  const Values D = std::exchange(A.cells[TOEPFUN_CELL_DIAGONAL], nullptr);
  for (const ToepfunCellRole role : {TOEPFUN_CELL_RIGHT, TOEPFUN_CELL_LEFT}) {
    const std::optional<Complex> factor = constant(A.cells[role]);
    if (!factor) continue;
    A.cells[role] = nullptr;
    A = mapped(std::move(A), {*factor, 0}, map);
  }
  if (const auto offset = constant(D)) return mapped(std::move(A), {1, *offset}, map);
  A.cells[TOEPFUN_CELL_DIAGONAL] = D;
  return A;
}

bool is_toeplitz_line(const GridEntries& A) {
  return is_line(A.a.shape) && !A.diagonal && !A.left && !A.right;
}

GridEntries grid_entries(const GridDefinition& given, const BoxMap& map) {
  GridEntries A;
  A.a = without_short_levels(given.T->a);
  A.box = map.box();
  A.kept = kept_runs(given.cells[TOEPFUN_CELL_MASK], A.box.local_size());
  const Index first_run = A.kept.empty() ? 0 : A.kept.front().size();
  A.masked = on_any(A.box.comm(), first_run < A.box.local_size());
  A.diagonal = within_mask(given.cells[TOEPFUN_CELL_DIAGONAL], A);
  A.left = within_mask(given.cells[TOEPFUN_CELL_LEFT], A);
  A.right = within_mask(given.cells[TOEPFUN_CELL_RIGHT], A);

  classify(A);
  A.range = given.T->range;
  A.integrated = given.T->integrated;
  A.source = given.source;
  A.warning = given.T->warning;
  return A;
}

std::optional<GridEntries> with_even_factors(const GridEntries& A, Span S) {
  if (A.congruence) return std::nullopt;
  Field left(S.size, A.real), right(S.size, A.real);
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

GridDefinition mapped(GridDefinition A, Affine map, const BoxMap& box) {
  const MPI_Comm comm = box.box().comm();
  Values& D = A.cells[TOEPFUN_CELL_DIAGONAL];
  SourcedCoefficients& T = *A.T;
  if (map.slope != 1.0) {
    const auto times_slope = [&](Span values) { scale(values, map.slope); };
    T.a = with_values_changed(T.a, times_slope);
    D = changed(comm, D, times_slope);
  }
  if (map.offset != 0.0 && (A.cells[TOEPFUN_CELL_LEFT] || A.cells[TOEPFUN_CELL_RIGHT])) {
    Field sum(box.box().local_size(), false);
    for (Index i = 0; i < sum.size; ++i) sum.set(i, (D ? (*D)[i] : 0) + map.offset);
    D = shared_values(comm, std::move(sum));
    map.offset = 0;
  }
  T.a = shifted(T.a, map.offset);
  if (T.line) T.line = std::make_shared<const Entries>(mapped_entries(*T.line, map));
  if (T.range) {
    const auto support = [&](Complex direction) {
      const Complex turn = std::conj(direction);
      return T.range->growth(turn * map.slope) + (turn * map.offset).real();
    };
    T.range =
        Enclosure(support, T.range->real() && map.slope.imag() == 0 && map.offset.imag() == 0);
  }
  return A;
}

GridDefinition conjugated(GridDefinition A) {
  SourcedCoefficients& T = *A.T;
  T.a = with_values_changed(T.a, conjugate);
  T.line = nullptr;
  for (Values& values : A.cells) values = changed(T.a.layout.comm(), values, conjugate);
  if (T.range) {
    T.range = Enclosure([&](Complex rate) { return T.range->growth(rate); }, T.range->real());
  }
  return A;
}

GridDefinition transposed(GridDefinition A) {
  A.T->a = transposed(A.T->a);
  A.T->line = nullptr;
  std::swap(A.cells[TOEPFUN_CELL_LEFT], A.cells[TOEPFUN_CELL_RIGHT]);
  return A;
}

Field diagonal_of(const GridEntries& A) {
  const std::vector<Complex> centre = central_entries(A.a);
  Field d(A.box.local_size(), A.real);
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
