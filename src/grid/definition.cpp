#include "grid/definition.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "formula/estimate.hpp"
#include "grid/from_parts.hpp"
#include "grid/one_level.hpp"
#include "grid/parts.hpp"

namespace toepfun {
namespace {

MPI_Comm communicator(const MatrixDefinition& A) { return A.map->box().comm(); }

// As "j = (3, 0)".
std::string cell_text(const BoxMap& map, Index local) {
  const Shape& shape = map.axes().shape;
  std::array<double, most_levels> j{};
  Index rest = (map.box().rows().first + local) / shape.block;
  for (int l = shape.levels() - 1; l >= 0; rest /= shape.sides[l--])
    j[l] = static_cast<double>(rest % shape.sides[l]);
  return place_text(map.axes(), "j", j.data());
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

void check_finite(const MatrixDefinition& A, const CellValues& values, const char* name) {
  if (!values) return;
  collectively(communicator(A), [&] {
    for (Index i = 0; i < values->size; ++i) {
      if (is_finite((*values)[i]) || (A.mask && (*A.mask)[i] == 0.0)) continue;
      throw InputError(
          format("%s is not finite in the cell %s", name, cell_text(*A.map, i).c_str()));
    }
  });
}

CellValues changed(MPI_Comm comm, const CellValues& values,
                   const std::function<void(Span)>& change) {
  if (!values) return nullptr;
  LocalVector next(*values, false);
  change(next);
  return shared_values(comm, std::move(next));
}

// The values combine(x_i, y_i). If x or y is null, the other is returned.
template <class Combine>
CellValues combined(MPI_Comm comm, const CellValues& x, const CellValues& y, Combine combine) {
  if (!x || !y) return x ? x : y;
  return changed(comm, x, [&](Span z) {
    for (Index i = 0; i < z.size; ++i) z.set(i, combine(z[i], (*y)[i]));
  });
}

std::optional<Enclosure> mapped_range(const std::optional<Enclosure>& range, Affine map) {
  if (!range) return std::nullopt;
  const auto support = [&](Complex direction) {
    const Complex turn = std::conj(direction);
    return range->growth(turn * map.slope) + (turn * map.offset).real();
  };
  return Enclosure(support, range->real() && map.slope.imag() == 0 && map.offset.imag() == 0);
}

std::optional<Enclosure> conjugated_range(const std::optional<Enclosure>& range) {
  if (!range) return std::nullopt;
  return Enclosure([&](Complex rate) { return range->growth(rate); }, range->real());
}

ToeplitzFactor mapped_factor(const ToeplitzFactor& T, Affine map) {
  if (const Entries* line = entries_in(T)) {
    Entries B = mapped_entries(*line, map);
    B.integrated = line->integrated;
    B.range = mapped_range(line->range, map);
    return std::make_shared<const Entries>(std::move(B));
  }
  SourcedCoefficients B = as_coefficients(T);
  if (map.slope != 1.0) B.a = with_values_changed(B.a, [&](Span a) { scale(a, map.slope); });
  B.a = shifted(B.a, map.offset);
  B.range = mapped_range(B.range, map);
  return B;
}

ToeplitzFactor conjugated_factor(const ToeplitzFactor& T) {
  if (const Entries* line = entries_in(T)) {
    ColumnAndRow a(*line);
    conjugate(a.column);
    conjugate(a.row);
    return a.finish("a conjugate", conjugated_range(symbol_range(*line)));
  }
  SourcedCoefficients B = as_coefficients(T);
  B.a = with_values_changed(B.a, conjugate);
  B.range = conjugated_range(B.range);
  return B;
}

ToeplitzFactor transposed_factor(const ToeplitzFactor& T) {
  if (const Entries* line = entries_in(T)) {
    ColumnAndRow a(*line);
    std::swap(a.column, a.row);
    return a.finish("a transpose", symbol_range(*line));
  }
  SourcedCoefficients B = as_coefficients(T);
  B.a = transposed(B.a);
  return B;
}

ToeplitzFactor sum_of_factors(const ToeplitzFactor& S, const ToeplitzFactor& T) {
  const SourcedCoefficients first = as_coefficients(S), second = as_coefficients(T);
  std::optional<Enclosure> range;
  if (first.range && second.range) {
    const auto support = [&](Complex direction) {
      return first.range->growth(std::conj(direction)) + second.range->growth(std::conj(direction));
    };
    range.emplace(support, first.range->real() && second.range->real());
  }
  const std::string& warning = first.warning.empty() ? second.warning : first.warning;
  const bool integrated = first.integrated || second.integrated;
  if (!entries_in(S) || !entries_in(T)) {
    return SourcedCoefficients{sum_of(first.a, second.a), warning, range, integrated, "a sum"};
  }
  ColumnAndRow y(*entries_in(S));
  const ColumnAndRow x(*entries_in(T), y.layout);
  add_scaled(y.column, 1, x.column);
  add_scaled(y.row, 1, x.row);
  y.warning = warning;
  y.integrated = integrated;
  return y.finish("a sum", range);
}

// Collective. The c for which T = c I, if there is one.
std::optional<Complex> multiple_of_identity(const ToeplitzFactor& T) {
  if (const Entries* line = entries_in(T))
    return line->lower + line->upper == 0 ? std::optional(line->a0) : std::nullopt;
  const Coefficients& a = std::get<SourcedCoefficients>(T).a;
  if (a.lags.n() == 1 && a.shape.block == 1) return central_entries(a)[0];
  const auto is_zero = [&](const auto& part) {
    return norm_of(a.layout.comm(), *part.values) == 0;
  };
  return std::all_of(a.parts.begin(), a.parts.end(), is_zero) ? std::optional<Complex>(0)
                                                              : std::nullopt;
}

// Terms that are diagonal go into D, as long as another is left.
void fold_diagonal_terms(MatrixDefinition& A) {
  for (auto term = A.terms.begin(); term != A.terms.end() && A.is_sum();) {
    const std::optional<Complex> c = multiple_of_identity(term->T.value());
    if (c && *c != 0.0) {
      LocalVector d(A.map->box().local_size(), false);
      for (Index i = 0; i < d.size; ++i)
        d.set(i, *c * (term->left ? (*term->left)[i] : 1) * (term->right ? (*term->right)[i] : 1));
      A.diagonal = combined(communicator(A), A.diagonal,
                            shared_values(communicator(A), std::move(d)), std::plus<>());
    }
    term = c ? A.terms.erase(term) : term + 1;
  }
}

}  // namespace

MatrixDefinition::Term& MatrixDefinition::only_term() {
  return const_cast<Term&>(std::as_const(*this).only_term());
}

const MatrixDefinition::Term& MatrixDefinition::only_term() const {
  if (!is_sum()) return terms.front();
  throw InputError("the matrix is a sum, so it has no single T, L or R: work with its terms");
}

std::vector<Range> kept_runs(const CellValues& mask, Index size) {
  if (!mask) return {{0, size}};
  std::vector<Range> runs;
  for (Index i = 0; i < size; ++i) {
    if ((*mask)[i] == 0.0) continue;
    if (runs.empty() || runs.back().end != i) runs.push_back({i, i});
    ++runs.back().end;
  }
  return runs;
}

std::optional<Complex> constant_value(Span values, const std::vector<Range>& kept, MPI_Comm comm,
                                      double slack) {
  Complex c = kept.empty() || kept[0].size() == 0 ? 0 : values[kept[0].first];
  const int root = global_max(comm, c != 0.0 ? rank_of(comm) : 0);
  check_mpi(MPI_Bcast(&c, 1, MPI_C_DOUBLE_COMPLEX, root, comm));
  bool holds = true;
  for (const Range run : kept) {
    for (Index i = run.first; holds && i < run.end; ++i) {
      holds = size_of_value(values[i] - c) <= 2 * epsilon * size_of_value(c) + slack;
    }
  }
  return on_all(comm, holds) ? std::optional(c) : std::nullopt;
}

void check_cell_values(const MatrixDefinition& A) {
  if (A.mask) check_mask(*A.mask, *A.map);
  check_finite(A, A.diagonal, "the diagonal D");
  for (const auto& term : A.terms) {
    check_finite(A, term.left, "the left factor L");
    check_finite(A, term.right, "the right factor R");
  }
}

MatrixDefinition zeroed(const MatrixDefinition& A) {
  const Shape lags{std::vector<Index>(A.shape.levels(), 1)};
  const Coefficients no_parts{A.map->axes().shape, lags, slab_layout(communicator(A), lags), {}};
  MatrixDefinition zero{A.shape, A.map, A.mask, nullptr};
  zero.only_term().T = SourcedCoefficients{no_parts, "", {}, false, "zeros"};
  return zero;
}

MatrixDefinition simplified(MatrixDefinition A) {
  const MPI_Comm comm = communicator(A);
  const Index size = A.map->box().local_size();
  const std::vector<Range> kept = kept_runs(A.mask, size);
  if (A.mask && on_all(comm, size == (kept.empty() ? 0 : kept.front().size()))) A.mask = nullptr;

  fold_diagonal_terms(A);

  const auto remove_if_constant = [&](CellValues& values) {
    const std::optional<Complex> c = values ? constant_value(*values, kept, comm) : std::nullopt;
    if (c) values = nullptr;
    return c;
  };
  for (auto& term : A.terms) {
    for (CellValues* factor : {&term.right, &term.left}) {
      if (const auto c = remove_if_constant(*factor)) term.T = mapped_factor(*term.T, {*c, 0});
    }
  }
  if (const auto c = remove_if_constant(A.diagonal)) A = mapped(std::move(A), {1, *c});
  return A;
}

std::shared_ptr<const Entries> one_level_entries(const MatrixDefinition& A) {
  const Index longest_side = *std::max_element(A.shape.sides.begin(), A.shape.sides.end());
  if (A.has_cell_values() || longest_side != A.shape.n()) return nullptr;
  const ToeplitzFactor& T = *A.only_term().T;
  if (entries_in(T)) return std::get<std::shared_ptr<const Entries>>(T);
  const auto& parts = std::get<SourcedCoefficients>(T);
  return std::make_shared<const Entries>(as_entries(parts, A.map->rows(), parts.source));
}

// The offset goes into T, unless L or R would scale it.
MatrixDefinition mapped(MatrixDefinition A, Affine map) {
  if (map.slope != 1.0)
    A.diagonal = changed(communicator(A), A.diagonal, [&](Span d) { scale(d, map.slope); });
  for (auto& term : A.terms) {
    const Complex offset = term.left || term.right ? 0 : std::exchange(map.offset, 0);
    if (map.slope != 1.0 || offset != 0.0) term.T = mapped_factor(*term.T, {map.slope, offset});
  }
  if (map.offset == 0.0) return A;
  LocalVector offsets(A.map->box().local_size(), map.offset.imag() == 0);
  for (Index i = 0; i < offsets.size; ++i) offsets.set(i, map.offset);
  return plus_diagonal(std::move(A), std::make_shared<const LocalVector>(std::move(offsets)));
}

MatrixDefinition sum_of(MatrixDefinition A, const MatrixDefinition& B) {
  const MPI_Comm comm = communicator(A);
  const auto same_run = [](Range x, Range y) { return x.first == y.first && x.end == y.end; };
  const std::vector<Range> first = kept_runs(A.mask, A.map->box().local_size()),
                           second = kept_runs(B.mask, B.map->box().local_size());
  if (A.shape != B.shape || !on_all(comm, A.map->is_like(*B.map))) {
    throw InputError(
        "the terms of a sum need the same grid, and the same distribution of the rows");
  }
  const auto is_empty = [](const std::vector<Range>& runs) {
    return runs.empty() || runs[0].size() == 0;
  };
  if (!on_all(comm,
              (is_empty(first) && is_empty(second)) ||
                  std::equal(first.begin(), first.end(), second.begin(), second.end(), same_run))) {
    throw InputError("the terms of a sum need the same mask");
  }
  for (const MatrixDefinition::Term& term : B.terms) {
    const auto alike = std::find_if(A.terms.begin(), A.terms.end(), [&](const auto& other) {
      return other.left == term.left && other.right == term.right;
    });
    if (alike == A.terms.end()) {
      A.terms.push_back(term);
    } else {
      alike->T = sum_of_factors(*alike->T, *term.T);
    }
  }
  A.kernels.insert(A.kernels.end(), B.kernels.begin(), B.kernels.end());
  return plus_diagonal(std::move(A), B.diagonal);
}

MatrixDefinition conjugated(MatrixDefinition A) {
  const MPI_Comm comm = communicator(A);
  A.diagonal = changed(comm, A.diagonal, conjugate);
  for (auto& term : A.terms) {
    term = {changed(comm, term.left, conjugate), conjugated_factor(*term.T),
            changed(comm, term.right, conjugate)};
  }
  return A;
}

MatrixDefinition transposed(MatrixDefinition A) {
  for (auto& term : A.terms) term = {term.right, transposed_factor(*term.T), term.left};
  return A;
}

MatrixDefinition plus_diagonal(MatrixDefinition A, const CellValues& d) {
  A.diagonal = combined(communicator(A), A.diagonal, d, std::plus<>());
  return A;
}

MatrixDefinition diagonally_scaled(MatrixDefinition A, const CellValues& left,
                                   const CellValues& right) {
  const auto product = [&](const CellValues& x, const CellValues& y) {
    return combined(communicator(A), x, y, std::multiplies<>());
  };
  if (A.diagonal) A.diagonal = product(product(A.diagonal, left), right);
  for (auto& term : A.terms) term = {product(term.left, left), term.T, product(term.right, right)};
  return A;
}

}  // namespace toepfun
